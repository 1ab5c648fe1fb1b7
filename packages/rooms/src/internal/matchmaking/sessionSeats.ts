import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import { weigh } from "../../../../base/src/memory.ts"
import type { ServerSession } from "../../../../core/src/seams.ts"
import { CallError } from "../../../../wire/src/Errors.ts"
import type * as Room from "../../Room.ts"
import { roomError } from "../room/messages.ts"
import type { RoomType } from "../room/roomType.ts"
import type { Release } from "../room/seatLink.ts"
import type { Directory } from "./directory.ts"
import type { RoomTypes } from "./localRooms.ts"
import { LocalSeat } from "./localSeat.ts"

export type Seating = Effect.Effect<Room.Seat<object>, unknown>

// After a kick for one of these the player has done no wrong, and may come back.
const blameless = new Set(["Timeout", "Overloaded", "Expired", "Replaced"])

const releaseOf = ({ ended, wasKicked }: ServerSession): Release =>
  ended?.reason === "ServerDown" ? "Shutdown" : wasKicked && !blameless.has(ended!.reason) ? "Banned" : "Disconnected"

/** Each session's one seat in a type of room. */
export class SessionSeats {
  private readonly type: RoomType
  private readonly invitations: RoomTypes["invitations"]
  private readonly reclaim: Directory["reclaim"]
  /** Has each session that ever had a seat. */
  private readonly seats = new WeakMap<ServerSession, LocalSeat | undefined>()

  constructor(type: RoomType, invitations: RoomTypes["invitations"], reclaim: Directory["reclaim"]) {
    this.type = type
    this.reclaim = reclaim
    this.invitations = invitations
  }

  of(session: ServerSession): LocalSeat | undefined {
    return this.seats.get(session)
  }

  /** Runs a join with a new seat. However it ends short of success, the seat is released, with `givenUp` if it was. */
  take(
    session: ServerSession,
    request: { readonly join?: unknown; readonly spectator?: boolean },
    find: (seat: LocalSeat) => Seating,
    givenUp: Release = "Left"
  ): Seating {
    return Effect.uninterruptibleMask((restore) =>
      Effect.gen({ self: this }, function* () {
        if (session.ended !== undefined) return yield* session.ended
        if (this.of(session) !== undefined) return yield* roomError("AlreadySeated")
        const isFirst = !this.seats.has(session)
        const seat = this.newSeat(session, { join: request.join, spectator: request.spectator })
        if (isFirst) yield* this.releaseAtEnd(session)
        // Meanwhile the request is held a second time, as a filter or a key.
        const weight = weigh(request)
        session.endpoint.memory.add(weight)
        const finding = Effect.suspend(() => find(seat))
        const exit = yield* Effect.exit(restore(Effect.raceFirst(finding, Deferred.await(seat.joined))))
        session.endpoint.memory.remove(weight)
        if (!Exit.hasInterrupts(exit)) Deferred.doneUnsafe(seat.joined, exit)
        if (Exit.isFailure(exit)) seat.release(session.ended === undefined ? givenUp : releaseOf(session))
        return yield* exit
      })
    )
  }

  // These two are apart from `take`, whose whole request their closures would keep.
  private newSeat(session: ServerSession, asked: ConstructorParameters<typeof LocalSeat>[2]): LocalSeat {
    const seat: LocalSeat = new LocalSeat(this.type, session, asked, {
      released: () => {
        this.seats.set(session, undefined)
        session.endpoint.memory.remove(seat.weight)
      },
      reseat: (ticket) => Effect.andThen(this.reclaim({ ticket, ifFree: true }, seat), seat.enter(session, true)),
      invite: (type, roomId, join) =>
        this.invitations.get(type)?.(session, roomId, join) ??
        new CallError({ reason: "unavailable", message: "The member's node does not serve that type of room" })
    })
    this.seats.set(session, seat)
    session.endpoint.memory.add(seat.weight)
    return seat
  }

  private releaseAtEnd(session: ServerSession): Effect.Effect<void> {
    const release = Effect.sync(() => void this.of(session)?.release(releaseOf(session)))
    return Scope.addFinalizer(session.scope, release)
  }
}
