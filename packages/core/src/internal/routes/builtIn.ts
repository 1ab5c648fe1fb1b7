import * as Schema from "effect/Schema"
import * as Route from "../../../../wire/src/Route.ts"
import { reservedPrefix } from "./contract.ts"
import { Entry } from "./routeTable.ts"

const entry = (name: string, route: Route.Route) => new Entry(reservedPrefix + name, route)

/** The routes of the runtime itself. */
export const builtIn = {
  /** For a part that adds one of its own. */
  entry,
  /** Any client may replace its token on a live connection. */
  refresh: entry("refresh", Route.request({ payload: Route.Text })),
  /** A server asks a client that can renew its token for a new one, before the old one expires. */
  token: entry("token", Route.request({ success: Route.Text })),
  /** Any client may ask for the server's Clock, in milliseconds since 1970. */
  time: entry("time", Route.request({ success: Schema.Finite }))
}
