// The typed client of a service: each call chooses an instance, and goes over the connection to it.
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { call, closedByUs, subscribe, type Supervisor } from "../../../../client/src/seams.ts"
import type * as Contract from "../../../../core/src/Contract.ts"
import { defaultLimits, type Entry, routeMembers } from "../../../../core/src/seams.ts"
import type { CallOptions } from "../../../../core/src/Session.ts"
import { CallError, Disconnected, Timeout } from "../../../../wire/src/Errors.ts"
import { unavailable } from "../failures.ts"
import { untilClosed } from "../listeners.ts"
import { type Cluster, clusterNode } from "../tag.ts"
import { Balancer } from "./balancer.ts"
import { ServicePool, type PoolOptions } from "./pool.ts"

type Found = Effect.Effect<Supervisor, CallError | Disconnected>

const keyed = Symbol("keyed")
const notTaken = new Set(["Unreachable", "Lost", "ServerDown", "Overloaded"])

export const withKey = <A>(client: A, key: string): A => {
  const make = (client as { readonly [keyed]?: (key: string) => A })[keyed]
  if (make === undefined) throw new TypeError("Expected a client from Services.make or Services.layer")
  return make(key)
}

// The public signature in Services.ts computes the type; `never` fits it.
export const makeCaller = Effect.fnUntraced(function* (
  contract: Contract.Any,
  given: object
): Effect.fn.Return<never, never, Cluster | Scope.Scope> {
  const options: PoolOptions = given
  const node = yield* clusterNode
  const balancer = new Balancer(node, contract)
  const pool = new ServicePool(node, contract, options, yield* Effect.context<Scope.Scope>())
  const scope = yield* Effect.scope
  yield* untilClosed(node.onNodes(() => balancer.forget()))
  const defaultTimeout = options.timeout ?? options.limits?.requestTimeout ?? defaultLimits.requestTimeout
  const none = `No instance of this version of ${JSON.stringify(contract.name)} can be reached`

  const choose = (key: string | undefined, tried: ReadonlyArray<string>): Supervisor | Found => {
    if (scope.state._tag === "Closed") return Effect.fail(closedByUs())
    if (!node.backplane.isConnected) return Effect.fail(unavailable("The broker is away"))
    const instance = key === undefined ? balancer.next(tried) : balancer.ownerOf(key)
    if (instance === undefined || tried.includes(instance)) return Effect.fail(unavailable(none))
    return (
      pool.peek(instance) ??
      // Nothing of the call has been sent, so another instance may have it.
      Effect.catchIf(
        pool.connect(instance),
        ({ reason }) => notTaken.has(reason),
        () => {
          balancer.shun(instance)
          const other = choose(key, [...tried, instance])
          return Effect.isEffect(other) ? other : Effect.succeed(other)
        }
      )
    )
  }

  const connected = <A, E>(
    key: string | undefined,
    entry: Entry,
    timeout: CallOptions["timeout"],
    use: (client: Supervisor) => Effect.Effect<A, E>
  ) =>
    Effect.suspend((): Effect.Effect<A, unknown> => {
      const found = choose(key, [])
      if (!Effect.isEffect(found)) return use(found)
      return Effect.timeoutOrElse(
        Effect.flatMap(found, (client) => use(client)),
        { duration: timeout ?? defaultTimeout, orElse: () => Effect.fail(new Timeout({ route: entry.name })) }
      )
    })

  const method = (key: string | undefined, entry: Entry) => (value: unknown, own?: CallOptions) =>
    entry.route.kind === "stream"
      ? Stream.unwrap(connected(key, entry, undefined, (client) => Effect.succeed(subscribe(client, entry, value))))
      : connected(key, entry, own?.timeout, (client) => call(client, entry, value, own))

  // A `then` would make a Promise take the client for another Promise.
  const members = routeMembers<string | undefined>(contract.server, "all", (key, entry) =>
    entry.name === "then" ? undefined : method(key, entry)
  )
  const clientFor = (key: string | undefined): never => Object.assign(members(key), { [keyed]: clientFor })
  return clientFor(undefined)
})
