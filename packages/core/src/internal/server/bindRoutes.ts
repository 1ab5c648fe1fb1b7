import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Tracer from "effect/Tracer"
import { expectEffect } from "../../../../base/src/returned.ts"
import { Type } from "../../../../wire/src/Payload.ts"
import type * as Contract from "../../Contract.ts"
import type { Call, Inbound } from "../../Middleware.ts"
import type { Session } from "../../Session.ts"
import { type Binding, Bindings, type Work } from "../commander/bindings.ts"
import { readTraceparent } from "../commander/trace.ts"
import { ContractError, type HandlerFunction, implementationOf } from "../routes/contract.ts"
import { type Entry, tableOf } from "../routes/routeTable.ts"
import { RouteStats } from "../stats.ts"
import type { MiddlewareSet } from "./middleware.ts"

/** The server's services, and those its handlers were built with: an extension counts wherever it was provided. */
export const reachableContext = (contract: Contract.Any, context: Context.Context<never>): Context.Context<never> => {
  const ofHandlers = new Set(
    Array.from(contract.handlerKeys.values(), (key) => implementationOf(context, key)?.context)
  )
  return Context.mergeAll(...[...ofHandlers].filter((own) => own !== undefined), context)
}

const missing = (what: string, entry: Entry) =>
  new ContractError({ message: `The route ${JSON.stringify(entry.name)} has no ${what}` })

const aroundOf = (entry: Entry, chain: ReadonlyArray<Inbound>, tracing: boolean): Binding["around"] => {
  if (chain.length === 0 && !tracing) return undefined
  return (work, payload, target, { trace }) => {
    const session = target as Session
    const call: Call = { route: entry.name, kind: entry.route.kind, payload, session }
    const wrapped = chain.reduceRight(
      (next, middleware) => Effect.suspend(() => expectEffect(middleware(next, call), "An inbound middleware")) as Work,
      work
    )
    if (!tracing) return wrapped
    const parent = readTraceparent(trace)
    return Effect.withSpan(wrapped, entry.name, {
      kind: "server",
      attributes: { "rpc.system": "fiberwire", "rpc.method": entry.name, "session.id": session.id },
      captureStackTrace: false,
      ...(parent === undefined ? { root: true } : { parent: Tracer.externalSpan(parent) })
    })
  }
}

// A request to a command's route is answered with the command's outcome, so it must travel on as a request.
const keepingRequests =
  (request: HandlerFunction, around: Binding["around"]): Binding["around"] =>
  (command, value, target, payload) => {
    const work = payload.type === Type.Request ? Effect.suspend(() => request(value, target) as Work) : command
    return around === undefined ? work : around(work, value, target, payload)
  }

/** Joins each route to its handler and middleware. Throws a ContractError for what is missing. */
export const bindRoutes = (
  contract: Contract.Any,
  context: Context.Context<never>,
  middleware: MiddlewareSet,
  tracing: boolean
): Bindings => {
  const bindings = new Bindings()
  const merged = new Map<Context.Context<never>, Context.Context<never>>()
  for (const entry of tableOf(contract.server).values()) {
    const { name, route } = entry
    const implementation = implementationOf(context, contract.handlerKeys.get(name)!)
    if (implementation?.handler === undefined) throw missing("handler", entry)
    if (!merged.has(implementation.context)) {
      merged.set(implementation.context, Context.merge(context, implementation.context))
    }
    const { remoteRequest } = implementation
    const named = (remoteRequest ? [] : route.middleware).map(({ key }) => {
      const found = context.mapUnsafe.get(key) as Inbound | undefined
      if (found === undefined) throw missing(`Layer for its middleware ${JSON.stringify(key)}`, entry)
      return found
    })
    const outbound = middleware.outboundFor(name)
    const kind = route.kind === "stream" ? "item" : "result"
    const around = aroundOf(entry, [...middleware.inboundFor(name), ...named], tracing)
    bindings.set(name, {
      entry,
      handler: implementation.handler,
      context: merged.get(implementation.context),
      stats: new RouteStats(),
      around: remoteRequest && route.kind === "command" ? keepingRequests(remoteRequest, around) : around,
      outbound: outbound && ((value, target) => outbound({ route: name, kind, value, session: target as Session }))
    })
  }
  return bindings
}
