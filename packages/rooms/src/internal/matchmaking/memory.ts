import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import { refuseCall } from "../room/messages.ts"
import type { Directory, JoinRefusal, FoundRoom } from "./directory.ts"
import type { LocalRooms } from "./localRooms.ts"
import { RatingQueue } from "./ratingQueue.ts"
import { seekInList } from "./seek.ts"

const elsewhere = () => refuseCall("unavailable", "Another process has the room")

/** The Directory of a service that runs in one process. */
export const inMemory = (local: LocalRooms): Directory => {
  // What runs exclusively never waits here, so one lock serves every key.
  const lock = Semaphore.makeUnsafe(1)
  const queue: RatingQueue = new RatingQueue(local.type, (plan, seats) => local.create(plan, seats))
  const directory: Directory = {
    create: (plan, founder) => local.create(plan, founder === undefined ? [] : [founder]),
    reserve: (id, seat, node) => (node === undefined ? local.reserve(id, seat) : elsewhere()),
    reclaim: (claim, seat) => (claim.stored === undefined ? local.reclaim(claim, seat) : elsewhere()),
    find: (name) => Effect.sync(() => local.named.get(name)?.id),
    findOrCreate: (name, create) =>
      lock.withPermits(1)(
        Effect.suspend((): Effect.Effect<FoundRoom, JoinRefusal> => {
          const id = local.named.get(name)?.id
          return id === undefined
            ? Effect.map(create, (id) => ({ id, isNew: true }))
            : Effect.succeed({ id, isNew: false })
        })
      ),
    list: (search) => Effect.sync(() => local.catalog.find(search).map((room) => room.listing)),
    seek: (wish, seat) => lock.withPermits(1)(seekInList(directory, wish, seat)),
    queue: (request) => queue.wait(request)
  }
  return directory
}
