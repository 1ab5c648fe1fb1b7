// All that a room tells its members goes this way: nothing once it is abandoned, and if it is durable, only what is stored.
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { cost } from "../../../../base/src/heap.ts"
import { weigh } from "../../../../base/src/memory.ts"
import type { Entry } from "../../../../core/src/seams.ts"
import type { CallOptions } from "../../../../core/src/Session.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import type * as Room from "../../Room.ts"
import { plainCopy } from "../state/plain.ts"
import type { Keeping } from "./keeping.ts"
import { notInRoom, refuseCall } from "./messages.ts"
import type { SeatLink } from "./seatLink.ts"

interface Owner {
  readonly keeping: Keeping | undefined
  /** Asked before anything is sent, since a process may be paused at any point of a turn. */
  isAbandoned(): boolean
  /** Runs an Effect beside the room, and logs its defect. */
  launch(work: Effect.Effect<unknown>): void
}

export const interrupted = () =>
  refuseCall("unavailable", "The room stopped during this call. Its state shows whether the call ran")

const roomEnded = () => Effect.fail(new Disconnected({ reason: "Closed", message: "The room has ended" }))

export class RoomOutlet {
  private readonly room: Owner

  constructor(room: Owner) {
    this.room = room
  }

  state(link: SeatLink | undefined, bytes: Uint8Array): void {
    const { keeping } = this.room
    if (this.room.isAbandoned() || link === undefined) return
    if (keeping?.isHolding()) keeping.hold(() => link.state(bytes), cost.bytes + bytes.length)
    else link.state(bytes)
  }

  /** A value that waits is copied, since it may be a part of the state, which later turns change. */
  push(value: unknown, send: (value: unknown) => Effect.Effect<void>): Effect.Effect<void> {
    const { room } = this
    if (room.isAbandoned()) return Effect.void
    if (!room.keeping?.isHolding()) return send(value)
    const copy = plainCopy(value)
    room.keeping.hold(() => room.launch(Effect.suspend(() => send(copy))), cost.bytes + weigh(copy))
    return Effect.void
  }

  /** It cannot wait for the turn that it is in, which waits for the answer. */
  ask(member: { readonly link: SeatLink | undefined }, entry: Entry, value: unknown, options: CallOptions | undefined) {
    const { room } = this
    const ask = (sent: unknown): Effect.Effect<unknown, unknown> =>
      room.isAbandoned() ? roomEnded() : (member.link?.ask(entry, sent, options) ?? Effect.fail(notInRoom()))
    if (!room.keeping?.isHolding()) return ask(value)
    const copy = plainCopy(value)
    return Effect.flatMap(room.keeping.stored, () => ask(copy))
  }

  closed(link: SeatLink | undefined, why: Room.Left): void {
    const { keeping } = this.room
    if (link === undefined) return
    if (keeping?.isHolding())
      keeping.hold(
        () => link.closed(why),
        cost.bytes,
        () => link.detached()
      )
    else link.closed(why)
  }

  /** Is called in the call's turn. Gives the wait for its answer, unless that may go at once. */
  answer(exit: Exit.Exit<unknown, unknown>): Effect.Effect<unknown, unknown> | undefined {
    const { keeping } = this.room
    if (
      !keeping?.isHolding() ||
      (exit._tag === "Failure" && (Cause.hasDies(exit.cause) || !Cause.hasFails(exit.cause)))
    ) {
      return undefined
    }
    const copy = exit._tag === "Success" ? Exit.succeed(plainCopy(exit.value)) : exit
    const answer = Deferred.makeUnsafe<unknown, unknown>()
    const weight = cost.bytes + (copy._tag === "Success" ? weigh(copy.value) : 0)
    keeping.hold(
      () => Deferred.doneUnsafe(answer, copy),
      weight,
      () => Deferred.doneUnsafe(answer, interrupted())
    )
    return Deferred.await(answer)
  }
}

/** What a member's `push` and `ask` go to. */
export class MemberOutlet {
  private readonly outlet: RoomOutlet
  private readonly member: { readonly link: SeatLink | undefined }

  constructor(outlet: RoomOutlet, member: MemberOutlet["member"]) {
    this.outlet = outlet
    this.member = member
  }

  push(entry: Entry, value: unknown): Effect.Effect<void> {
    return Effect.suspend(() => {
      const { link } = this.member
      return link === undefined ? Effect.void : this.outlet.push(value, (sent) => link.push(entry, sent))
    })
  }

  ask(entry: Entry, value: unknown, options: CallOptions | undefined): Effect.Effect<unknown, unknown> {
    return Effect.suspend(() => this.outlet.ask(this.member, entry, value, options))
  }
}
