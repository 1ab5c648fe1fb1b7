// The Directory of a durable type. A room may be asleep or on any node, and the store says which.
import * as Effect from "effect/Effect"
import { type Keeper, unavailable } from "../durable/keeper.ts"
import { saveFormat } from "../durable/storage.ts"
import { nodeOfOwner } from "../durable/vault.ts"
import { noSeat, roomError } from "../room/messages.ts"
import { roomOfTicket } from "../room/names.ts"
import type { Directory, JoinRefusal } from "./directory.ts"
import type { LocalRooms } from "./localRooms.ts"
import { findOrCreateBy } from "./seek.ts"

type Holding = Effect.Effect<void, JoinRefusal>

// A call waits this long for a room that is between two owners.
const patience = 5000
const longestPause = 250
const maxIdLength = 128

const inTransit = () => unavailable("The room's node cannot be reached, and no other has taken the room over yet")

export const withStoredRooms = (local: LocalRooms, keeper: Keeper, running: () => Directory): Directory => {
  const { type } = local
  const { version } = keeper.codec.stored

  /** Runs `here`, or `there` with the room's node. `isMiss` says whether a refusal may mean that the room has moved. */
  const reach = Effect.fnUntraced(function* (
    id: string,
    here: Holding,
    there: (node: string) => Holding,
    ifUnknown: Holding,
    isMiss: (refusal: JoinRefusal) => boolean
  ) {
    const deadline = type.timers.now() + patience
    for (let pause = 10; ; pause = Math.min(2 * pause, longestPause)) {
      if (local.rooms.get(id)?.isOpen) return yield* here
      const stored = id.length > maxIdLength || /[^\w-]/.test(id) ? undefined : yield* keeper.find({ id })
      if (stored === undefined) return yield* ifUnknown
      if (stored.format > saveFormat || stored.version > version) {
        return yield* unavailable("The room was saved by a later version of this server")
      }
      const node = stored.owner === undefined ? local.standIn : nodeOfOwner(stored.owner)
      if (node === undefined || stored.owner === keeper.vault.owner) {
        yield* keeper.wake(id)
        if (local.rooms.get(id)?.isOpen) return yield* here
      } else {
        const outcome = yield* Effect.result(there(node))
        if (outcome._tag === "Success") return
        if (!isMiss(outcome.failure)) return yield* outcome.failure
      }
      if (type.timers.now() >= deadline) return yield* inTransit()
      yield* Effect.sleep(pause)
    }
  })

  const find: Directory["find"] = (name) =>
    Effect.suspend(() => {
      const own = local.named.get(name)
      return own === undefined ? Effect.map(keeper.find({ name }), (stored) => stored?.id) : Effect.succeed(own.id)
    })

  const roomOfUser = (user: string | undefined): Effect.Effect<string | undefined, JoinRefusal> =>
    user === undefined ? Effect.undefined : Effect.map(keeper.find({ user }), (stored) => stored?.id)

  return {
    create: (plan, founder) => running().create(plan, founder),
    list: (search) => running().list(search),
    seek: (wish, seat) => running().seek(wish, seat),
    queue: (request) => running().queue(request),
    find,
    findOrCreate: (name, create) => findOrCreateBy(find(name), create),
    reserve: (id, seat) =>
      reach(
        id,
        local.reserve(id, seat),
        (node) => running().reserve(id, seat, node),
        // A new room is not stored until its setup has run, and an older node's never is.
        Effect.suspend(() => (local.rooms.has(id) ? roomError("NotFound") : running().reserve(id, seat))),
        ({ reason }) => reason === "NotFound" || reason === "unavailable"
      ),
    reclaim: Effect.fnUntraced(function* (claim, seat) {
      const { ticket } = claim
      const { userId } = seat.guest
      const here = local.reclaim(claim, seat)
      if (ticket === undefined && type.tickets.find(undefined, userId) !== undefined) return yield* here
      const room = ticket === undefined ? yield* roomOfUser(userId) : roomOfTicket(ticket)
      if (room === undefined) return yield* noSeat()
      const there = (node: string) => running().reclaim({ ...claim, stored: { room, node } }, seat)
      const reaching = reach(room, here, there, Effect.suspend(noSeat), ({ reason }) => reason === "unavailable")
      // A user who did not ask for this very room must be able to start another game.
      return yield* Effect.mapError(reaching, (refusal) =>
        ticket === undefined && refusal.reason === "Unreadable" ? noSeat() : refusal
      )
    })
  }
}
