/** A room store in memory, with faults. It takes no time, and its leases go by the Clock. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { RoomStore, StoreError } from "../../rooms/src/RoomServer.ts"
import { storeLayer } from "../../rooms/src/seams.ts"
import { MemoryStore } from "./internal/memoryStorage.ts"

/** A store that outlives the servers that use it. */
export interface TestRoomStore {
  /** Each build of it is one process's connection to the same rooms. */
  readonly layer: Layer.Layer<RoomStore, StoreError>
  /** While true, every call of the store fails. */
  readonly setOffline: (offline: boolean) => Effect.Effect<void>
  /** Makes commits wait, as a slow disk would. */
  readonly pause: Effect.Effect<void>
  /** Ends a pause. */
  readonly unpause: Effect.Effect<void>
}

/**
 * Makes an empty room store in memory, for a test that shares it between servers or makes it fail.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { TestRoomStore } from "fiberwire/testing"
 *
 * const duringOutage = Effect.gen(function* () {
 *   const store = yield* TestRoomStore.make
 *   yield* store.setOffline(true)
 *   return store.layer
 * })
 * ```
 */
export const make: Effect.Effect<TestRoomStore> = Effect.sync(() => {
  const store = new MemoryStore()
  return {
    layer: storeLayer(store.connect),
    setOffline: (offline) => Effect.sync(() => void (store.isOffline = offline)),
    pause: Effect.asVoid(store.commits.close),
    unpause: Effect.asVoid(store.commits.open)
  }
})

/** An empty store for one server. */
export const layer: Layer.Layer<RoomStore, StoreError> = Layer.unwrap(Effect.map(make, (store) => store.layer))
