// Successive builds of a server's Layer, on one network and one room store.
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"
import type * as Contract from "../../../core/src/Contract.ts"
import * as Hub from "../../../core/src/Hub.ts"
import { hubState } from "../../../core/src/seams.ts"
import { type RoomStore, Vaults } from "../../../rooms/src/seams.ts"
import type { TestRoomStore } from "../TestRoomStore.ts"
import type { Restartable } from "../TestServer.ts"
import { type ClientOptions, connectClient } from "./clients.ts"
import { MemoryStorage } from "./memoryStorage.ts"
import { LastingNetwork, Network } from "./network.ts"

interface Process<A> {
  readonly scope: Scope.Closeable
  /** Undefined while it starts. */
  services?: Context.Context<A>
  vaults?: Vaults
}

export const makeRestartable = Effect.fnUntraced(function* <A, E, R>(
  layer: Layer.Layer<A, E, R>,
  store: TestRoomStore
) {
  const network = yield* Network.make
  const outside = Context.add(yield* Effect.context<Exclude<R, RoomStore | Hub.Hub>>(), LastingNetwork, network)
  const whole = Layer.provideMerge(layer, Layer.merge(store.layer, Hub.layer))
  let current: Process<A | RoomStore | Hub.Hub> | undefined

  const close = (process: Process<never>) =>
    Effect.ensuring(
      Scope.close(process.scope, Exit.void),
      Effect.sync(() => void (current === process && (current = undefined)))
    )

  const start = Effect.suspend(() => {
    if (current !== undefined) return Effect.die(new Error("The server is running. Stop or crash it first"))
    const process: Process<A | RoomStore | Hub.Hub> = { scope: Scope.makeUnsafe() }
    current = process
    // With a memo map of its own it shares no Layer, and so no Hub, with an earlier build or with the test.
    const memoMap = Layer.makeMemoMapUnsafe()
    return Effect.gen(function* () {
      const hub = yield* Layer.buildWithMemoMap(Hub.layer, memoMap, process.scope)
      process.vaults = (yield* Effect.provide(hubState, hub)).part(Vaults)
      process.services = yield* Layer.buildWithMemoMap(whole, memoMap, process.scope)
      yield* network.settle
    }).pipe(
      Effect.provide(outside),
      Effect.onError(() => close(process))
    )
  })

  const stop = Effect.suspend(() => (current ? Effect.andThen(close(current), network.settle) : Effect.void))

  const crash = Effect.suspend(() => {
    const process = current
    if (process === undefined) return Effect.void
    current = undefined
    const vaults = process.vaults?.open.all ?? []
    // In this order, whatever one step sets off can neither store nor send, and no durable room hears of it.
    for (const { storage } of vaults) if (storage instanceof MemoryStorage) storage.end()
    for (const vault of vaults) vault.halt()
    network.crash()
    // Its fibers must end, but a kill waits for nothing: a shutdown may need the Clock.
    return Effect.andThen(Effect.forkDetach(close(process), { startImmediately: true }), network.settle)
  })

  // A clean stop could wait for a store that the test has left paused.
  yield* Effect.addFinalizer(() => crash)
  yield* start

  const server: Restartable<A | RoomStore | Hub.Hub, E> = {
    connect: <C extends Contract.Any, R2>(contract: C, options: ClientOptions<NoInfer<C>, R2> = {}) =>
      connectClient<C, R2>(network, contract, options),
    run: (effect) =>
      Effect.suspend(() =>
        current?.services ? Effect.provide(effect, current.services) : Effect.die(new Error("The server is down"))
      ),
    settle: network.settle,
    crash,
    stop,
    start,
    store
  }
  return server
})
