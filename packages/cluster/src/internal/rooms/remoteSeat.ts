// A session of another node, as the room that it sits in sees it.
import * as Deferred from "effect/Deferred"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { detach } from "../../../../base/src/bytes.ts"
import { weigh } from "../../../../base/src/memory.ts"
import type { Entry } from "../../../../core/src/seams.ts"
import type { CallOptions } from "../../../../core/src/Session.ts"
import type * as Room from "../../../../rooms/src/Room.ts"
import {
  type Entered,
  isSnapshot,
  maxStateSize,
  notInRoom,
  notSeated,
  type Release,
  type RoomPlace,
  roomError,
  type SeatLink,
  stateTooLarge
} from "../../../../rooms/src/seams.ts"
import { CallError } from "../../../../wire/src/Errors.ts"
import { unavailable } from "../failures.ts"
import { CallLane } from "./callLane.ts"
import { type Fault, read, readErrors, readOutcome, write, writeErrors, writeOutcome } from "./failures.ts"
import type { Claimant, MessageOf } from "./messages.ts"
import type { RoomPeer } from "./peer.ts"
import type { RoomCodec } from "./roomCodec.ts"

// What is kept of a seat's state through an outage. More would reach its client in one burst.
const maxKeptState = 64 * 1024

interface Arrival {
  readonly claimant: Claimant
  readonly guest: SeatLink["guest"]
  /** Its place was entered before, by another seat. */
  readonly isRejoin: boolean
  /** Finds a type of room that this node serves, by its plain name. */
  readonly codecOf: (type: string) => RoomCodec | undefined
}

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
  private readonly isRejoin: boolean
  private readonly codecOf: Arrival["codecOf"]
  private readonly lane: CallLane
  private hasEntered = false
  /** As its node last told. */
  private isConnected = true
  private keptState = 0
  /** Set at first, and once a message is skipped. Patches are then skipped, and answers wait, until a snapshot is sent. */
  private owedSnapshot: Deferred.Deferred<void, Room.RoomError> | undefined

  constructor(codec: RoomCodec, peer: RoomPeer, { claimant, guest, isRejoin, codecOf }: Arrival) {
    this.codec = codec
    this.peer = peer
    this.seat = claimant.seat
    this.form = claimant.form ?? undefined
    this.isRejoin = isRejoin
    this.lane = new CallLane(codec.type.context)
    this.codecOf = codecOf
    this.owedSnapshot = this.form === undefined ? undefined : Deferred.makeUnsafe()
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
      // A held seat misses pushes while it is shown as cut.
      if (peer.channel.isSilent && this.codec.type.holdSeats) return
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
    if (this.owedSnapshot !== undefined && !isWhole) return
    if (isWhole) this.snapshotSize = data.length
    if (isWhole && data.length > maxStateSize) return this.refuse(place, stateTooLarge(data.length))
    this.keptState = peer.isLagging ? this.keptState + data.length : 0
    const fits = !peer.isCongested && (isWhole ? peer.catchUp.hasRoomFor(data.length) : data.length <= maxStateSize)
    if (!fits || this.keptState > maxKeptState) {
      this.owedSnapshot ??= Deferred.makeUnsafe()
      return peer.catchUp.skipped(this)
    }
    peer.tell({ is: "state", seat: this.seat, data })
    if (!isWhole) return
    peer.catchUp.sent(this, data.length)
    const owed = this.owedSnapshot
    this.owedSnapshot = undefined
    if (owed !== undefined) Deferred.doneUnsafe(owed, Effect.void)
  }

  invite(type: string, room: string, join: unknown): Effect.Effect<void, unknown> {
    return Effect.suspend(() => {
      const target = this.codecOf(type)
      if (this.place === undefined) return Effect.fail(notInRoom())
      if (target === undefined) return Effect.fail(unavailable("This node does not serve that type of room"))
      const reply = this.peer.request({ is: "invite", seat: this.seat, type: target.name, room, join })
      return Effect.asVoid(readErrors(target.serverEntry("create")!, reply))
    })
  }

  closed(why: Room.Left): void {
    if (this.place !== undefined) this.peer.tell({ is: "closed", seat: this.seat, why })
    this.forget()
  }

  detached(): void {
    const { place, peer, seat } = this
    if (place === undefined) return
    if (peer.isOlder) return this.closed({ roomId: place.roomId, reason: "Closed", message: "The room has moved" })
    peer.tell({ is: "detached", seat })
    this.forget()
  }

  enter(): Effect.Effect<Entered, Fault> {
    const { address } = this.peer.node
    this.presence()
    const entering = this.place!.enter().pipe(
      Effect.tap(() => this.stateSent()),
      Effect.tap(() => Effect.sync(() => (this.hasEntered = true))),
      Effect.map((entered) => (address && entered.ticket ? { ...entered, address } : entered)),
      Effect.tapError(() => Effect.sync(() => this.hasEntered || this.forget()))
    )
    return writeErrors(this.codec.serverEntry("create")!, entering)
  }

  call({ route, data }: MessageOf<"call">): Effect.Effect<unknown, Fault> {
    const { codec, lane } = this
    if (!Object.hasOwn(codec.type.room.server, route)) return Effect.fail(new CallError({ reason: "unknown_route" }))
    const entry = codec.serverEntry(route)!
    const isCommand = entry.route.kind === "command"
    // Bytes that wait must not keep their whole packet alive.
    const payload = lane.isFreeFor(isCommand) ? data : detach(data)
    const outcome = lane.add(isCommand, () =>
      Effect.flatMapEager(read(entry.payload, payload), (value) =>
        writeOutcome(entry, this.place?.call(route, value) ?? notSeated())
      )
    )
    if (isCommand || (Exit.isExit(outcome) && this.owedSnapshot === undefined)) return outcome
    // The wait ends with the seat at the latest, or when the caller gives up.
    return Effect.flatMap(Effect.exit(outcome), (exit) =>
      this.hasEntered && this.owedSnapshot !== undefined ? Effect.andThen(Effect.ignore(this.stateSent()), exit) : exit
    )
  }

  /** A member is shown as cut while its node is out of reach, too. */
  presence(connected = this.isConnected): void {
    this.isConnected = connected
    this.place?.presence(connected && !this.peer.channel.isSilent)
  }

  leave(why: Release): Effect.Effect<void> {
    this.lane.flush()
    return this.forget()?.leave(why) ?? Effect.void
  }

  private stateSent(): Effect.Effect<void, Room.RoomError> {
    return this.owedSnapshot === undefined ? Effect.void : Deferred.await(this.owedSnapshot)
  }

  private refuse(place: RoomPlace, error: Room.RoomError): void {
    if (this.hasEntered) return this.drop(place, error.message)
    this.forget(error)
    // Nobody has a new place's ticket yet, so it is not held.
    place.leave(this.isRejoin ? "Disconnected" : "Banned")
  }

  private drop(place: RoomPlace, message: string): void {
    this.closed({ roomId: place.roomId, reason: "Kicked", message })
    place.leave("Banned")
  }

  private forget(why?: Room.RoomError): RoomPlace | undefined {
    const { place, peer } = this
    this.place = undefined
    peer.seats.delete(this.seat)
    peer.catchUp.forget(this)
    if (this.owedSnapshot !== undefined) Deferred.doneUnsafe(this.owedSnapshot, Effect.fail(why ?? roomError("Closed")))
    return place
  }
}
