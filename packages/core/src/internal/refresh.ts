import * as Route from "../../../wire/src/Route.ts"
import { reservedPrefix } from "./contract.ts"
import { Entry } from "./routeTable.ts"

/** A server asks this of a client that can renew its token, before the token expires. */
export const tokenEntry = /* @__PURE__ */ new Entry(`${reservedPrefix}token`, Route.request({ success: Route.Text }))

/** Any client may replace its token on a live connection with this request. */
export const refreshEntry = /* @__PURE__ */ new Entry(
  `${reservedPrefix}refresh`,
  Route.request({ payload: Route.Text })
)
