// The playground's sessions: how many there may be, and how long each lives.
import { randomUUID } from "node:crypto"
import * as Clock from "effect/Clock"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import { type Entry, type Host, type HubState, tableOf } from "../../../../core/src/seams.ts"
import type { ContractRow, RouteRow } from "./api.ts"
import { exampleOf } from "./example.ts"
import { type ConsoleError, consoleError } from "./guard.ts"
import { makePlayer, type Player } from "./player.ts"

const maxPlayers = 8
// A browser lets a tab in the background poll once a minute.
const idleMillis = 90_000
const checkEvery = 100

interface Lease {
  readonly player: Player
  expires: number
}

const describe = Effect.fnUntraced(function* ({ name, route, payload }: Entry) {
  const example = payload.isVoid ? null : ((yield* exampleOf(route.payload))?.text ?? "")
  return { name, kind: route.kind, description: route.description ?? "", example } satisfies RouteRow
})

export const makePlayground = Effect.fnUntraced(function* (hub: HubState) {
  const clock = yield* Clock.Clock
  const fibers = yield* FiberSet.make()
  const leases = new Map<string, Lease>()

  const live = Effect.fnUntraced(function* (host: Host, player: Player, id: string, opened: Effect.Effect<unknown>) {
    const lease: Lease = { player, expires: clock.currentTimeMillisUnsafe() + idleMillis }
    leases.set(id, lease)
    yield* Effect.addFinalizer(() => Effect.sync(() => leases.delete(id)))
    yield* opened
    while (host.phase === "ready" && clock.currentTimeMillisUnsafe() < lease.expires) yield* Effect.sleep(checkEvery)
    // A shutdown would otherwise wait for this session's calls.
    if (host.phase !== "ready") yield* hub.sessions.get(player.sessionId)?.kick("ServerDown") ?? Effect.void
  })

  const open = Effect.fnUntraced(function* (server: number, token: string | undefined) {
    const host = [...hub.hosts][server]
    if (host === undefined) return yield* consoleError(404, "There is no such server")
    if ((yield* FiberSet.size(fibers)) >= maxPlayers) {
      return yield* consoleError(429, `The playground has ${maxPlayers} sessions already`)
    }
    const id = randomUUID()
    const opened = yield* Deferred.make<{ id: string; sessionId: string }, ConsoleError>()
    const life = makePlayer(host, token).pipe(
      Effect.mapError(({ reason, message }) => consoleError(409, `${reason}: ${message}`)),
      Effect.flatMap((player) => live(host, player, id, Deferred.succeed(opened, { id, sessionId: player.sessionId }))),
      Effect.scoped,
      Effect.catchCause((cause) => Deferred.failCause(opened, cause))
    )
    yield* FiberSet.run(fibers, life)
    return yield* Deferred.await(opened)
  })

  /** Using a session keeps it for longer. */
  const use = (id: string, keepFor = idleMillis): Effect.Effect<Player, ConsoleError> =>
    Effect.suspend(() => {
      const lease = leases.get(id)
      if (lease === undefined) return Effect.fail(consoleError(404, "The session has ended"))
      lease.expires = clock.currentTimeMillisUnsafe() + keepFor
      if (keepFor === 0) leases.delete(id)
      return Effect.succeed(lease.player)
    })

  const contracts = Effect.suspend(() =>
    Effect.forEach([...hub.hosts], ({ contract: { name, server } }) =>
      Effect.map(Effect.forEach(tableOf(server).values(), describe), (routes): ContractRow => ({ name, routes }))
    )
  )

  return { contracts, open, use, close: (id: string) => Effect.asVoid(use(id, 0)) }
})
