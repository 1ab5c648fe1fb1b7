// A contract as plain data, so that two versions of it can be compared.
import * as SchemaAST from "effect/SchemaAST"
import type { Kind } from "../../../../wire/src/Route.ts"
import { type DataCodec, formatOf, misfit, type Shape, shapeOf } from "../../../../wire/src/seams.ts"
import type * as Contract from "../../Contract.ts"
import { tableOf } from "./routeTable.ts"

export type RouteOutline = readonly [name: string, kind: Kind, payload: Shape, success: Shape]

export interface Outline {
  readonly server: ReadonlyArray<RouteOutline>
  readonly client: ReadonlyArray<RouteOutline>
}

const dataShape = ({ schema, isVoid }: DataCodec): Shape => {
  const format = formatOf(schema)
  return isVoid ? "void" : format !== undefined ? ["format", format.name] : shapeOf(SchemaAST.toEncoded(schema.ast))
}

const outlineRoutes = (routes: Contract.Routes): Array<RouteOutline> =>
  Array.from(tableOf(routes).values(), ({ name, route, payload, success }) => [
    name,
    route.kind,
    dataShape(payload),
    dataShape(success)
  ])

export const outlineOf = (contract: Contract.Any): Outline => ({
  server: outlineRoutes(contract.server),
  client: outlineRoutes(contract.client)
})

/** FNV-1a. It only spares ends with the same contract from comparing it, and guards nothing. */
export const fingerprintOf = (outline: Outline): number => {
  const text = JSON.stringify(outline)
  let hash = 0x811c9dc5
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193)
  return hash >>> 0
}

const sideMisfits = (callers: ReadonlyArray<RouteOutline>, handlers: ReadonlyArray<RouteOutline>) => {
  const handled = new Map(handlers.map((route) => [route[0], route]))
  return callers.flatMap(([name, kind, payload, success]) => {
    const other = handled.get(name)
    if (other === undefined) return []
    const problem =
      kind !== other[1]
        ? `it is called as a ${kind}, but served as a ${other[1]}`
        : (misfit(payload, other[2], "payload") ?? misfit(other[3], success, "result"))
    return problem === undefined ? [] : [`Route ${JSON.stringify(name)}: ${problem}`]
  })
}

/** What stops a client from working with a server, on the routes that both have. */
export const misfits = (client: Outline, server: Outline): Array<string> => [
  ...sideMisfits(client.server, server.server),
  ...sideMisfits(server.client, client.client)
]
