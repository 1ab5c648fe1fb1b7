// A place in a room of another node, as the session that has it sees it.
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { system } from "../../../../base/src/logging.ts"
import * as Room from "../../../../rooms/src/Room.ts"
import type { Entered, Release, RoomPlace, SeatLink } from "../../../../rooms/src/seams.ts"
import { CallError } from "../../../../wire/src/Errors.ts"
import { type Fault, read, readErrors, readOutcome, write, writeErrors, writeOutcome } from "./failures.ts"
import { type MessageOf, parseEntered } from "./messages.ts"
import type { RoomPeer } from "./peer.ts"
import type { RoomCodec } from "./roomCodec.ts"

// Pushes that wait behind one that outbound middleware holds up.
const maxWaitingPushes = 1024
// The memory of the fiber that each waits in.
const pushOverhead = 1024

// Commands go unanswered until there are this many, or this many bytes. The next is awaited, which holds the session back.
const commandWindow = 16
const commandWindowBytes = 16 * 1024

export class RemotePlace implements RoomPlace {
  readonly roomId: string
  readonly settings: object
  readonly link: SeatLink
  private readonly codec: RoomCodec
  private readonly peer: RoomPeer
  private readonly seat: number
  private hasEntered = false
  private isDurable = false
  /** As the room's node takes it to be. */
  private isConnected = true
  private lastPush: Fiber.Fiber<unknown> | undefined = undefined
  private waitingPushes = 0
  /** The share of the command window that is in use. */
  private unanswered = 0

  constructor(codec: RoomCodec, peer: RoomPeer, link: SeatLink, { seat, room }: MessageOf<"placed">, settings: object) {
    this.codec = codec
    this.peer = peer
    this.link = link
    this.seat = seat
    this.roomId = room
    this.settings = settings
    peer.places.set(seat, this)
  }

  enter(): Effect.Effect<Entered, unknown> {
    const reply = this.peer.request({ is: "enter", seat: this.seat })
    return readErrors(this.codec.serverEntry("create")!, reply).pipe(
      // The room has let go. After any other failure the seat leaves, and it knows whether the place should be held.
      Effect.tapError((error) =>
        Effect.sync(() => error instanceof Room.RoomError && !this.hasEntered && this.forget())
      ),
      Effect.map((answer) => {
        this.hasEntered = true
        // An older node answers with nothing, and knows a member by its session.
        const entered = parseEntered(answer) ?? { memberId: this.link.guest.id }
        this.isDurable = "durable" in entered
        return entered
      })
    )
  }

  call(route: string, value: unknown): Effect.Effect<unknown, unknown> {
    const entry = this.codec.serverEntry(route)!
    const { peer } = this
    const message = { is: "call", seat: this.seat, route, data: write(entry.payload, value) } as const
    if (entry.route.kind === "command" && !peer.isOlder && peer.isReachable) {
      this.unanswered += Math.max(1 / commandWindow, message.data.length / commandWindowBytes)
      if (this.unanswered < 1) return (peer.tell(message), Effect.void)
      this.unanswered = 0
    }
    return readOutcome(entry, peer.request(message))
  }

  presence(connected: boolean): void {
    if (connected !== this.isConnected) this.peer.tell({ is: "presence", seat: this.seat, connected })
    this.isConnected = connected
  }

  resync(): void {
    // A client that misses its snapshot asks again.
    if (!this.peer.isCongested) this.peer.tell({ is: "resync", seat: this.seat })
  }

  leave(why: Release): Effect.Effect<void> {
    const { peer, seat } = this
    if (!this.forget()) return Effect.void
    const message: MessageOf<"leave"> =
      why === "Left" || why === "Disconnected"
        ? { is: "leave", seat, why }
        : { is: "leave", seat, why: "Disconnected", cause: why }
    if (peer.isReachable) return Effect.ignore(peer.request(message))
    peer.tell(message)
    return Effect.void
  }

  push({ route, data }: MessageOf<"push">): void {
    const entry = this.codec.clientEntry(route)
    if (entry === undefined) return
    if (this.waitingPushes < maxWaitingPushes) {
      const { link } = this
      return this.inOrder(
        Effect.flatMap(this.codec.readPush(entry, data), (push) =>
          link.session === undefined ? Effect.void : push.to(link.session)
        ),
        data.length
      )
    }
    this.leave("Banned")
    this.link.closed({ roomId: this.roomId, reason: "Kicked", message: "This session fell too far behind the room" })
  }

  state({ data }: MessageOf<"state">): void {
    this.link.state(this.codec.readState(data))
  }

  ask({ route, data, timeout }: MessageOf<"ask">): Effect.Effect<unknown, Fault> {
    const entry = this.codec.clientEntry(route)
    if (entry === undefined) return Effect.fail(new CallError({ reason: "unknown_route" }))
    return Effect.flatMap(read(entry.payload, data), (value) =>
      writeOutcome(entry, this.link.ask(entry, value, { timeout: timeout ?? undefined }))
    )
  }

  /** `target` is the type of the room that it is invited to. */
  invite(target: RoomCodec, { room, join }: MessageOf<"invite">): Effect.Effect<void, Fault> {
    return writeErrors(target.serverEntry("create")!, this.link.invite(target.type.room.name, room, join))
  }

  closed(why: Room.Left): void {
    this.forget()
    this.inOrder(Effect.sync(() => this.link.closed(why)))
  }

  detached(): void {
    if (this.forget()) this.link.detached()
  }

  /** A join that is under way fails by itself. */
  lost(message: string): void {
    if (this.isDurable) this.detached()
    else if (this.hasEntered) this.closed({ roomId: this.roomId, reason: "Crashed", message })
  }

  /** The store may give a durable room to another node long before the cluster gives its node up. */
  fellSilent(): void {
    if (!this.isDurable) return
    this.leave("Disconnected")
    this.link.detached()
  }

  private forget(): boolean {
    if (!this.peer.places.delete(this.seat)) return false
    this.peer.settings.release(this.roomId)
    return true
  }

  private inOrder(send: Effect.Effect<void, CallError>, size = 0): void {
    const { lastPush } = this
    const isFree = lastPush === undefined || lastPush.pollUnsafe() !== undefined
    const logged = Effect.catchCause(send, (cause) => system(Effect.logError("A room's push failed", cause)))
    const memory = this.link.session?.endpoint.memory
    this.waitingPushes++
    memory?.add(size + pushOverhead)
    this.lastPush = Effect.runForkWith(this.codec.type.context)(
      Effect.map(isFree ? logged : Effect.andThen(Fiber.await(lastPush), logged), () => {
        this.waitingPushes--
        memory?.remove(size + pushOverhead)
      })
    )
  }
}
