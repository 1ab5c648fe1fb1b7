// A member's call, from its bounds through its turn to its answer.
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import { weigh } from "../../../../base/src/memory.ts"
import { expectEffect } from "../../../../base/src/returned.ts"
import type * as Room from "../../Room.ts"
import type { StateView } from "../state/view.ts"
import { noMemory } from "./allowance.ts"
import type { Member } from "./api.ts"
import type { LiveRoom } from "./liveRoom.ts"
import { notSeated, paused, refuseCall } from "./messages.ts"
import { interrupted } from "./outlet.ts"

interface Caller extends Member<Room.Any> {
  readonly view: StateView
  readonly isSeated: boolean
}

type Work = Effect.Effect<unknown, unknown, Scope.Scope>

// So that one member cannot take all of `mailboxSize`.
const maxCallsOfMember = 128
// The memory of a call's fiber.
const callOverhead = 1024

// The room has logged a defect, and an interruption is the room's end.
const forCaller = <A>(room: LiveRoom, exit: Exit.Exit<A, unknown>): Exit.Exit<A, unknown> => {
  if (room.keeping !== undefined && Exit.hasDies(exit)) return refuseCall("internal")
  if (room.isAbandoned()) return room.keeping === undefined ? notSeated() : interrupted()
  if (exit._tag === "Success") return exit
  return Cause.hasDies(exit.cause) ? refuseCall("internal") : Cause.hasFails(exit.cause) ? exit : notSeated()
}

export const callRoom = (
  room: LiveRoom,
  member: Caller,
  route: string,
  value: unknown
): Effect.Effect<unknown, unknown> => {
  const { type } = room
  if (member.spectator && !type.spectatorRoutes.has(route))
    return refuseCall("unauthorized", "A spectator cannot call this")
  if (room.isPaused) return paused()
  const isRequest = type.room.server[route]!.kind === "request"
  // A session sends one command at a time, so commands are bounded by the capacity, and need not be lost.
  const full = isRequest && room.waitingCalls >= type.mailboxSize
  if (full || room.openCalls.count(member.id) >= maxCallsOfMember) return refuseCall("overloaded", "The room is busy")
  // Its handler may outlive its caller, and its caller's session.
  const weight = weigh(value) + callOverhead
  if (!type.allowance.admits(weight)) return Exit.fail(noMemory())

  let hasBegun = false
  let isCounted = false
  let answer: Effect.Effect<unknown, unknown> | undefined
  const handle = (): Work => {
    hasBegun = true
    if (isCounted) room.countWaiting(-1)
    if (!member.isSeated) return notSeated()
    const result = room.behavior.handlers?.[route]?.(value, member) as Work
    if (!Effect.isEffect(result)) return expectEffect(result, `The room's handler ${JSON.stringify(route)}`)
    if (!isRequest) return result
    return Effect.onExitPrimitive(result, (exit): undefined => {
      if (Exit.hasDies(exit)) return
      room.catchUp(member.view)
      answer = room.outlet.answer(exit)
    })
  }
  const fiber = room.turns.start(room.keeping === undefined ? handle : () => room.blaming("client", handle))
  const exit = fiber.pollUnsafe()
  if (exit !== undefined) return answer ?? forCaller(room, exit)

  isCounted = !hasBegun
  if (isCounted) room.countWaiting(1)
  room.openCalls.add(member.id)
  room.share.add(weight)
  fiber.addObserver(() => {
    if (!hasBegun) room.countWaiting(-1)
    room.openCalls.remove(member.id)
    room.share.remove(weight)
  })
  // A handler that has begun runs to its end, so that a caller who gives up cannot leave the state half changed.
  return Effect.onInterrupt(
    Effect.flatMap(Fiber.await(fiber), (exit) => answer ?? forCaller(room, exit)),
    () => Effect.sync(() => hasBegun || fiber.interruptUnsafe())
  )
}
