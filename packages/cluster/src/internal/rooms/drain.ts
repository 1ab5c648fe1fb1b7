// Lets the rooms of a draining node finish.
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type { LiveRoom, LocalRooms } from "../../../../rooms/src/seams.ts"
import type { ClusterNode } from "../clusterNode.ts"

// For `onLeave` and the finalizers. Rooms that take longer are left to the shutdown.
const closeWait = 2000

// A room that has ended may never tell of a member whose `onLeave` hangs.
const isOccupied = (room: LiveRoom) => room.listing.members > 0 && !room.hasEnded

const deserted = ({ rooms, watchers }: LocalRooms) =>
  Effect.callback<void>((resume) => {
    const occupied = new Set([...rooms.values()].filter(isOccupied))
    if (occupied.size === 0) return resume(Effect.void)
    const check = (room: LiveRoom) => {
      if (isOccupied(room)) occupied.add(room)
      else occupied.delete(room)
      if (occupied.size > 0) return
      watchers.delete(check)
      resume(Effect.void)
    }
    watchers.add(check)
    return Effect.sync(() => void watchers.delete(check))
  })

/** Closes a type's rooms once nobody is in any of them, or at its deadline, counted from `since`. */
export const drainRooms = Effect.fnUntraced(function* ({ timers }: ClusterNode, local: LocalRooms, since: number) {
  yield* timers.within(since + local.type.drainTimeout - timers.now(), deserted(local))
  // The last member's leave may be on the stack, and its answer is still to be sent.
  yield* Effect.yieldNow
  const rooms = [...local.rooms.values()]
  for (const room of rooms) room.shutDown(true)
  yield* timers.within(
    closeWait,
    Effect.forEach(rooms, (room) => Deferred.await(room.ended))
  )
})
