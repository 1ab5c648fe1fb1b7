// What `listen` prints: messages, and a room's state with its changes.
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as JsonPatch from "effect/JsonPatch"
import * as Queue from "effect/Queue"
import type * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { rootShape } from "../../../rooms/src/seams.ts"
import type { Incoming, Seat } from "./connection.ts"
import { describe, toText } from "./data.ts"
import { lostSeat, unseated } from "./native/seat.ts"
import { stateToJson } from "./native/state.ts"
import { CommandFailure, Json, note, print, safeLine } from "./output.ts"

const marks = { push: "", request: "? ", answer: "= " }

export const show = (kind: keyof typeof marks, route: string, data: Uint8Array) =>
  print(safeLine(`${marks[kind]}${route} ${toText(data)}`), { kind, route, ...describe(data) })

const showState = (before: Schema.Json | undefined, state: Schema.Json) => {
  if (before === undefined) return print(safeLine(`~ state ${JSON.stringify(state)}`), { kind: "state", json: state })
  const patch = JsonPatch.get(before, state)
  const lines = patch.map(
    (step) => `~ ${step.op} ${step.path}${"value" in step ? ` ${JSON.stringify(step.value)}` : ""}`
  )
  return patch.length === 0 ? undefined : print(lines.map(safeLine).join("\n"), { kind: "patch", patch })
}

const maxUnprinted = 10_000

type RoomEvent = Incoming | { readonly kind: "state"; readonly state: unknown }

/** A room's states and pushes in their order, until the seat is taken away. A mirror cannot wait for a slow reader. */
const eventsOf = (seat: Seat) =>
  Stream.callback<RoomEvent, CommandFailure>(
    Effect.fnUntraced(function* (queue) {
      const offer = (event: RoomEvent) => {
        if (Queue.offerUnsafe(queue, event)) return
        const message = `The output is ${maxUnprinted} messages behind the room`
        Queue.failCauseUnsafe(queue, Cause.fail(new CommandFailure({ error: "overloaded", message })))
      }
      seat.joined.onChange((state) => offer({ kind: "state", state }))
      seat.onPush(offer)
      yield* Effect.andThen(unseated(seat), Queue.end(queue))
    }),
    { bufferSize: maxUnprinted, strategy: "dropping" }
  )

/** Prints a line that counts towards `--count`. */
export type Counted = (line: Effect.Effect<void, never, Effect.Services<typeof Json>>) => Effect.Effect<void>

export const followRoom = Effect.fnUntraced(function* (seat: Seat, counted: Counted) {
  const shape = rootShape(seat.definition.state)
  let before: Schema.Json | undefined
  yield* Stream.runForEach(eventsOf(seat), (event) => {
    if (event.kind !== "state") return counted(show(event.kind, event.route, event.data))
    const lines = showState(before, (before = stateToJson(shape, event.state)))
    return lines === undefined ? Effect.void : counted(lines)
  })
  const why = yield* unseated(seat)
  if (why.reason === "Crashed" || why.reason === "BadState") return yield* lostSeat(why)
  yield* (yield* Json) ? print("", { kind: "left", ...why }) : note(`Left the room: ${why.reason}. ${why.message}`)
})

export const showSeat = Effect.fnUntraced(function* ({ definition, joined: { id, memberId, key, code } }: Seat) {
  if (yield* Json) return yield* print("", { kind: "joined", id, memberId, key, code })
  yield* note(`Joined ${definition.name} ${id}${code === undefined ? "" : `, code ${code},`} as ${memberId}`)
})
