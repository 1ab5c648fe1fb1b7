import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { Route } from "../../../../wire/src/Route.ts"
import { type BadData, DataCodec } from "../../../../wire/src/seams.ts"
import type { Routes } from "../../Contract.ts"

/** A route with its name, and its Schemas ready for the wire. */
export class Entry {
  readonly name: string
  readonly route: Route
  readonly payload: DataCodec
  readonly success: DataCodec
  readonly error: DataCodec
  /** The key under which a later value replaces this one in an outbox. */
  readonly dropKey: string | undefined

  constructor(name: string, route: Route) {
    this.name = name
    this.route = route
    this.payload = new DataCodec(route.payload)
    this.success = new DataCodec(route.success)
    this.error = new DataCodec(Schema.Union([route.error, ...route.middleware.map(({ error }) => error)]))
    this.dropKey = route.droppable ? name : undefined
  }

  /** A push has no caller to fail, so a value that does not fit is its sender's defect. */
  unsendable({ message }: BadData): Effect.Effect<never> {
    return Effect.die(new Error(`A push to ${JSON.stringify(this.name)} cannot be sent: ${message}`))
  }
}

const tables = new WeakMap<Routes, ReadonlyMap<string, Entry>>()

/** A Map, so that a name like `__proto__` finds nothing. */
export const tableOf = (routes: Routes): ReadonlyMap<string, Entry> => {
  let table = tables.get(routes)
  if (table === undefined) {
    table = new Map(Object.entries(routes).map(([name, route]) => [name, new Entry(name, route)]))
    tables.set(routes, table)
  }
  return table
}

const target = Symbol("target")

/**
 * Makes objects such as `session.push`, with a member for each chosen route. The members are getters on one
 * prototype, so an object costs the same however many routes there are.
 */
export const routeMembers = <T>(
  routes: Routes,
  include: "commands" | "calls" | "all",
  member: (target: T, entry: Entry) => unknown
): ((target: T) => never) => {
  const prototype = Object.create(null)
  for (const entry of tableOf(routes).values()) {
    if (include !== "all" && (entry.route.kind === "command") !== (include === "commands")) continue
    Object.defineProperty(prototype, entry.name, {
      enumerable: true,
      get(this: { readonly [target]: T }) {
        return member(this[target], entry)
      }
    })
  }
  return (value) => Object.assign(Object.create(prototype), { [target]: value }) as never
}
