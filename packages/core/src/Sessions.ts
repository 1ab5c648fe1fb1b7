/** The registry of this node's sessions. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Contract from "./Contract.ts"
import type { Hub } from "./Hub.ts"
import type { Host } from "./internal/server/host.ts"
import { hubState } from "./internal/server/hubState.ts"
import type { Session } from "./Session.ts"

/** The ready sessions on this node, those that wait to resume included. */
export interface Sessions<C extends Contract.Any> {
  readonly find: (id: string) => Effect.Effect<Option.Option<Session<C>>>
  readonly count: Effect.Effect<number>
  readonly list: Effect.Effect<ReadonlyArray<Session<C>>>
}

/**
 * Lets you find, count and list the clients of a contract that are on this process.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Contract, Sessions } from "fiberwire"
 *
 * declare const Game: Contract.Any
 *
 * const online = Effect.flatMap(Sessions.make(Game), (sessions) => sessions.count)
 * ```
 */
export const make = <C extends Contract.Any>(contract: C): Effect.Effect<Sessions<C>, never, Hub> =>
  Effect.map(hubState, (hub) => {
    const hosts = () => [...hub.hosts].filter((host) => host.serves(contract))
    // A client that is here both itself and through a gateway counts once.
    const find = (id: string) => {
      const session = hub.sessions.get(id)
      return session?.host.serves(contract)
        ? session
        : hosts().flatMap((host) => [...(host.forwarded.get(id) ?? [])])[0]
    }
    const sessionsOf = (host: Host) =>
      host.forwarded.size === 0 ? host.sessions : new Set([...host.sessions].filter((one) => find(one.id) === one))
    return {
      find: (id) => Effect.sync(() => Option.fromUndefinedOr(find(id)?.typed<C>())),
      count: Effect.sync(() => hosts().reduce((count, host) => count + sessionsOf(host).size, 0)),
      list: Effect.sync(() => hosts().flatMap((host) => Array.from(sessionsOf(host), (session) => session.typed<C>())))
    }
  })
