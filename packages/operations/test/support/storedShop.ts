// A server with a console and a room store, into which a test writes rooms directly.
import { Effect, Layer } from "effect"
import { TestRoomStore } from "fiberwire/testing"
import { hubState } from "../../../core/src/seams.ts"
import { startShop } from "../../../project/support/console.ts"
import { Vaults } from "../../../rooms/src/seams.ts"

const type = { name: "table", version: 3, keepMillis: 3_600_000 }

export const startStoredShop = async (below = Layer.empty) => {
  const store = Effect.runSync(TestRoomStore.make)
  const shop = await startShop(undefined, Layer.provideMerge(store.layer, below))
  const vault = (await shop.runtime.runPromise(hubState)).part(Vaults).open.current
  const deposit = (id, rest = {}) =>
    new Promise((written) => {
      const take = () => ({ id, type, epoch: 1, seq: 1, create: { name: undefined }, ...rest })
      const depositor = { take, written, trustChanged: () => {}, lost: () => {} }
      vault.depositors.add(depositor)
      vault.ask(depositor)
    })
  return { ...shop, store, vault, deposit }
}
