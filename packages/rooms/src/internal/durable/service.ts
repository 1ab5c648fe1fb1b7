// The RoomStore service, which is a Vault to the rest of this folder.
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { hubState, withHub } from "../../../../core/src/seams.ts"
import type { RoomStorage, StoreError } from "./storage.ts"
import { Vault } from "./vault.ts"

/** Where durable rooms are kept. */
export class RoomStore extends Context.Service<
  RoomStore,
  {
    /** Deletes a stored room that is not running, such as one that cannot be read. False if there is none. */
    readonly remove: (id: string) => Effect.Effect<boolean, StoreError>
  }
>()("fiberwire/RoomStore") {}

const vaults = new WeakMap<object, Vault>()

export const vaultOf = (store: RoomStore["Service"]): Vault | undefined => vaults.get(store)

/** With no storage, rooms stay in memory. The lease is by default the cluster's, or 10 seconds. */
export const storeLayer = <E>(
  open: Effect.Effect<RoomStorage | undefined, E, Scope.Scope>,
  leaseMillis?: number
): Layer.Layer<RoomStore, E | StoreError> => {
  const make = Effect.gen(function* () {
    const storage = yield* open
    const store = { remove: storage?.remove ?? (() => Effect.succeed(false)) }
    if (storage !== undefined) vaults.set(store, yield* Vault.start(storage, yield* hubState, leaseMillis))
    return store
  })
  return withHub(Layer.effect(RoomStore, make))
}
