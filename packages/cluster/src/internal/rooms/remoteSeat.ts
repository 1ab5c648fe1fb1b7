// A session of another node, as the room that it sits in sees it.
import * as Deferred from "effect/Deferred"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { weigh } from "../../../../base/src/memory.ts"
import type { Entry } from "../../../../core/src/seams.ts"
import type { CallOptions } from "../../../../core/src/Session.ts"
import type * as Room from "../../../../rooms/src/Room.ts"
import {
  isSnapshot,
  maxStateSize,
  notInRoom,
  type RoomPlace,
  roomError,
  type SeatLink,
  stateTooLarge
} from "../../../../rooms/src/seams.ts"
import { CallError } from "../../../../wire/src/Errors.ts"
import { type Fault, read, readOutcome, write, writeErrors, writeOutcome } from "./failures.ts"
import type { Applicant, MessageOf } from "./messages.ts"
import type { RoomPeer } from "./peer.ts"
import type { RoomCodec } from "./roomCodec.ts"

// What is kept of a seat's state through an outage. More would reach its client in one burst.
const maxKeptState = 64 * 1024

export class RemoteSeat implements SeatLink {
  readonly guest: SeatLink["guest"]
  readonly weight: number
  readonly form: SeatLink["form"]
  readonly session = undefined
  place: RoomPlace | undefined = undefined
  snapshotSize = 0
  private readonly codec: RoomCodec
  private readonly peer: RoomPeer
  private readonly seat: number
  /** Done once the first snapshot is on its way, or never will be. */
  private readonly welcomed = Deferred.makeUnsafe<void, Room.RoomError>()
  private keptState = 0
  /** Once a message is skipped, all patches are, until a snapshot has been sent. */
  private needsSnapshot = false

  constructor(codec: RoomCodec, peer: RoomPeer, applicant: Applicant, guest: SeatLink["guest"]) {
    this.codec = codec
    this.peer = peer
    this.seat = applicant.seat
    this.form = applicant.form ?? undefined
    this.guest = guest
    this.weight = weigh(guest.join) + weigh(guest.principal)
  }

  placed(place: RoomPlace): void {
    const { peer, seat } = this
    this.place = place
    peer.seats.set(seat, this)
    peer.tell({ is: "placed", seat, room: place.roomId, settings: write(this.codec.settings, place.settings) })
  }

  push(entry: Entry, value: unknown, shared: { data?: Uint8Array } = {}): Effect.Effect<void> {
    return Effect.sync(() => {
      const { peer, place, seat } = this
      if (place === undefined || this.form === undefined || (entry.route.droppable && peer.isCongested)) return
      const data = (shared.data ??= write(entry.payload, value))
      if (!peer.isFull) return peer.tell({ is: "push", seat, route: entry.name, data })
      // A push has no caller to fail, so the member goes rather than be left with a gap.
      this.drop(place, "This node fell too far behind the room")
    })
  }

  ask(entry: Entry, value: unknown, options: CallOptions | undefined): Effect.Effect<unknown, unknown> {
    return Effect.suspend(() => {
      if (this.place === undefined) return Effect.fail(notInRoom())
      const timeout = options?.timeout === undefined ? null : Duration.toMillis(options.timeout)
      const data = write(entry.payload, value)
      return readOutcome(entry, this.peer.request({ is: "ask", seat: this.seat, route: entry.name, data, timeout }))
    })
  }

  state(data: Uint8Array): void {
    const { peer, place, form } = this
    if (place === undefined || form === undefined) return
    const isWhole = isSnapshot(data, form)
    if (this.needsSnapshot && !isWhole) return
    if (isWhole) this.snapshotSize = data.length
    if (isWhole && data.length > maxStateSize) return this.refuse(place, stateTooLarge(data.length))
    this.keptState = peer.isLagging ? this.keptState + data.length : 0
    const fits = !peer.isCongested && (isWhole ? peer.catchUp.hasRoomFor(data.length) : data.length <= maxStateSize)
    this.needsSnapshot = !fits || this.keptState > maxKeptState
    if (this.needsSnapshot) return peer.catchUp.skipped(this)
    peer.tell({ is: "state", seat: this.seat, data })
    if (!isWhole) return
    peer.catchUp.sent(this, data.length)
    Deferred.doneUnsafe(this.welcomed, Effect.void)
  }

  closed(why: Room.Left): void {
    if (this.place !== undefined) this.peer.tell({ is: "closed", seat: this.seat, why })
    this.forget()
  }

  enter(): Effect.Effect<void, Fault> {
    const welcomed = this.form === undefined ? Effect.void : Deferred.await(this.welcomed)
    const entering = Effect.tapError(Effect.andThen(this.place!.enter(), welcomed), () =>
      Effect.sync(() => this.forget())
    )
    return writeErrors(this.codec.serverEntry("create")!, entering)
  }

  call({ route, data }: MessageOf<"call">): Effect.Effect<unknown, Fault> {
    const { place, codec } = this
    if (!Object.hasOwn(codec.type.room.server, route)) return Effect.fail(new CallError({ reason: "unknown_route" }))
    const entry = codec.serverEntry(route)!
    return Effect.flatMap(read(entry.payload, data), (value) => writeOutcome(entry, place!.call(route, value)))
  }

  leave(why: "Left" | "Disconnected"): Effect.Effect<void> {
    return this.forget()?.leave(why) ?? Effect.void
  }

  private refuse(place: RoomPlace, error: Room.RoomError): void {
    if (Deferred.isDoneUnsafe(this.welcomed)) return this.drop(place, error.message)
    this.forget(error)
    place.leave("Disconnected")
  }

  private drop(place: RoomPlace, message: string): void {
    this.closed({ roomId: place.roomId, reason: "Kicked", message })
    place.leave("Disconnected")
  }

  private forget(why?: Room.RoomError): RoomPlace | undefined {
    const { place, peer } = this
    this.place = undefined
    peer.seats.delete(this.seat)
    peer.catchUp.forget(this)
    if (!Deferred.isDoneUnsafe(this.welcomed))
      Deferred.doneUnsafe(this.welcomed, Effect.fail(why ?? roomError("Closed")))
    return place
  }
}
