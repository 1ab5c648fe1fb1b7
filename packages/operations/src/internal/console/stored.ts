// A page of the rooms in a node's room stores, whichever node runs them.
import * as Effect from "effect/Effect"
import type { HubState } from "../../../../core/src/seams.ts"
import { nodeOfOwner, shownName, type StoredRoom, Vaults } from "../../../../rooms/src/seams.ts"
import type { StoredPage, StoredRow } from "./api.ts"

const pageSize = 50
// The page's poll waits for this, so a store that hangs must not hold the rest of it up for long.
const patience = 2000

const rowOf = ({ id, type, name, version, owner, wakeAt, crashes }: StoredRoom): StoredRow => ({
  id,
  type,
  ...shownName(name),
  version,
  node: owner === undefined ? null : nodeOfOwner(owner),
  wakeAt: owner === undefined ? (wakeAt ?? null) : null,
  crashes
})

export const storedRooms = (hub: HubState, after: string): Effect.Effect<StoredPage | null> => {
  const vaults = hub.part(Vaults).open.all
  if (vaults.length === 0) return Effect.succeed(null)
  // One more than a page tells whether there is a next.
  const lists = vaults.map((vault) => vault.inTime(vault.storage.list(after, pageSize + 1), patience))
  return Effect.match(Effect.all(lists, { concurrency: vaults.length }), {
    onFailure: ({ message }) => ({ problem: `The room store fails: ${message}` }),
    onSuccess: (all) => {
      const rooms = all.flatMap((list) => list.rooms)
      if (all.length > 1) rooms.sort((a, b) => (a.id < b.id ? -1 : 1))
      return {
        total: all.reduce((sum, { total }) => sum + total, 0),
        rows: rooms.slice(0, pageSize).map(rowOf),
        next: rooms.length > pageSize ? rooms[pageSize - 1]!.id : null
      }
    }
  })
}
