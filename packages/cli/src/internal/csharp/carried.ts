import type { Route } from "../diff/blueprint.ts"
import { routeLabel } from "../diff/blueprintOf.ts"
import type { Declarations } from "./declarations.ts"
import type { Mapping } from "./mapping.ts"
import { pascal } from "./text.ts"

export type Carried = Mapping | "none" | "text" | "bytes"

/** What a route carries one way. A format that C# cannot read is left as bytes, with a note. */
export const carriedBy = (
  route: Route,
  path: "payload" | "result" | "item",
  declarations: Declarations,
  notes: Array<string>
): Carried => {
  const { format, type } = path === "payload" ? route.payload : route.success
  const label = routeLabel(route)
  if (format === "none" || format === "text" || format === "bytes") return format
  if (format === "json") return declarations.map(type, { route: label, path, name: pascal(`${route.name} ${path}`) })
  notes.push(`The ${path} of the ${label} is a byte[] in the format ${JSON.stringify(format)}.`)
  return "bytes"
}
