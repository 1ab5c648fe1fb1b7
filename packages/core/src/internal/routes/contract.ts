import * as Context from "effect/Context"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { Route } from "../../../../wire/src/Route.ts"
import type { Any, Routes } from "../../Contract.ts"
import { withHub } from "../hub.ts"

/** A contract, or what was provided for it, does not add up. */
export class ContractError extends Data.TaggedError("ContractError")<{ readonly message: string }> {}

export type HandlerFunction = (payload: unknown, session: unknown) => unknown

export interface Implementation {
  readonly handler: HandlerFunction | undefined
  /** Set if another node serves the route, and runs its middleware. Sends a request, whatever the route's kind. */
  readonly remoteRequest?: HandlerFunction
}

type Provided = Implementation & { readonly context: Context.Context<never> }

const keyOf = (handlerKey: string): string => `fiberwire/Handler/${handlerKey}`

/** What a Layer provides to implement a contract. The handlers run with the services of the caller. */
export const provideHandlers = (contract: Any, implement: (route: string) => Implementation) =>
  Effect.map(Effect.context<never>(), (context) => {
    const provided = Array.from(
      contract.handlerKeys,
      ([name, key]) => [keyOf(key), { ...implement(name), context }] as const
    )
    return Context.makeUnsafe<never>(new Map(provided))
  })

export const implementationOf = (context: Context.Context<never>, handlerKey: string): Provided | undefined =>
  context.mapUnsafe.get(keyOf(handlerKey)) as Provided | undefined

/** The runtime's own routes live under this prefix. */
export const reservedPrefix = "fiberwire."

const collect = (side: string, entries: ReadonlyArray<readonly [string, Route]>): Routes => {
  const names = new Set<string>()
  const ids = new Map<number, string>()
  for (const [name, { id, middleware }] of entries) {
    const problem = (text: string) =>
      new ContractError({ message: `The ${side} route ${JSON.stringify(name)} ${text}` })
    if (names.has(name)) throw problem("is declared twice")
    if (name === "" || name.startsWith(reservedPrefix)) throw problem("has a reserved name")
    if (side === "client" && middleware.length > 0) throw problem("has middleware, which only a server runs")
    names.add(name)
    if (id === undefined) continue
    if (!Number.isInteger(id)) throw problem(`has the id ${id}, which is not a whole number`)
    if (ids.has(id)) throw problem(`has the same id, ${id}, as ${JSON.stringify(ids.get(id))}`)
    ids.set(id, name)
  }
  return Object.fromEntries(entries)
}

const toLayer = (contract: Any, build: unknown) =>
  withHub(
    Layer.effectContext(
      Effect.gen(function* () {
        const built = Effect.isEffect(build) ? yield* build as Effect.Effect<unknown> : build
        const handlers = built as Readonly<Record<string, HandlerFunction>>
        return yield* provideHandlers(contract, (name) => {
          // Every object inherits a `toString` and its like, which implement no route.
          const found = name in Object.prototype && !Object.hasOwn(handlers, name) ? undefined : handlers[name]
          return { handler: found?.bind(handlers) }
        })
      })
    )
  )

// The public signatures in Contract.ts compute the types; `never` fits each of them.
export const withMethods = (contract: Any): never =>
  ({
    ...contract,
    toLayer: (build: unknown) => toLayer(contract, build),
    prefix: (prefix: string) => {
      const rename = (side: "server" | "client") =>
        collect(
          side,
          Object.entries(contract[side]).map(([name, route]) => [`${prefix}.${name}`, route])
        )
      const keys = Array.from(contract.handlerKeys, ([name, key]) => [`${prefix}.${name}`, `${prefix}.${key}`] as const)
      return withMethods({
        ...contract,
        server: rename("server"),
        client: rename("client"),
        handlerKeys: new Map(keys)
      })
    }
  }) as never

export const make = (
  name: string,
  options: Partial<Pick<Any, "server" | "client" | "principal">> & { readonly version?: number }
): never => {
  const server = collect("server", Object.entries(options.server ?? {}))
  return withMethods({
    name,
    server,
    client: collect("client", Object.entries(options.client ?? {})),
    principal: options.principal,
    versions: new Map([[name, options.version ?? 1]]),
    handlerKeys: new Map(Object.keys(server).map((route) => [route, `${name}/${route}`]))
  })
}

export const merge = (name: string, parts: ReadonlyArray<Any>): never => {
  const principals = new Set(parts.flatMap((part) => (part.principal === undefined ? [] : [part.principal])))
  if (principals.size > 1) {
    throw new ContractError({ message: `The parts of ${JSON.stringify(name)} have different principal Schemas` })
  }
  const join = (side: "server" | "client") =>
    collect(
      side,
      parts.flatMap((part) => Object.entries(part[side]))
    )
  return withMethods({
    name,
    server: join("server"),
    client: join("client"),
    principal: [...principals][0],
    versions: new Map(parts.flatMap((part) => [...part.versions])),
    handlerKeys: new Map(parts.flatMap((part) => [...part.handlerKeys]))
  })
}
