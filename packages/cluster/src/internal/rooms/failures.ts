// Typed errors on their way from one node to another.
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type { Entry } from "../../../../core/src/seams.ts"
import { RoomError } from "../../../../rooms/src/Room.ts"
import { CallError, Disconnected, Timeout } from "../../../../wire/src/Errors.ts"
import { messagePack } from "../../../../wire/src/Format.ts"
import { BadData, type DataCodec } from "../../../../wire/src/seams.ts"
import { unavailable } from "../failures.ts"
import { parser } from "../json.ts"
import { type WireFailure, maxDepth } from "./messages.ts"

/** One of a route's own errors, as its Schema writes it. */
export class Declared {
  readonly data: Uint8Array
  constructor(data: Uint8Array) {
    this.data = data
  }
}

type Runtime = CallError | Timeout | Disconnected | RoomError
export type Fault = Runtime | Declared

const isRuntime = (error: unknown): error is Runtime =>
  error instanceof CallError || error instanceof Timeout || error instanceof Disconnected || error instanceof RoomError

const parseRoomReason = parser(RoomError.fields.reason)

export const failureOf = (cause: Cause.Cause<Fault>): WireFailure => {
  const error = Cause.hasDies(cause) ? undefined : Cause.squash(cause)
  if (error instanceof Declared) return { tag: "Declared", reason: "", message: "", data: error.data }
  const known = isRuntime(error) ? error : new CallError({ reason: "internal" })
  const reason = known instanceof Timeout ? known.route : known.reason
  return { tag: known._tag, reason, message: known.message, data: null }
}

export const faultOf = ({ tag, reason, message, data }: WireFailure): Fault => {
  if (data !== null) return new Declared(data)
  if (tag === "Timeout") return new Timeout({ route: reason })
  if (tag === "CallError") return new CallError({ reason: reason as CallError["reason"], message })
  if (tag === "Disconnected") return new Disconnected({ reason: reason as Disconnected["reason"], message })
  const known = tag === "RoomError" ? parseRoomReason(reason) : undefined
  return known === undefined ? unavailable(message) : new RoomError({ reason: known, message })
}

/** Throws on a value that its Schema refuses, which is a defect of the code that gave it. */
export const write = (codec: DataCodec, value: unknown): Uint8Array => {
  const data = codec.encode(value, messagePack)
  if (data instanceof BadData) throw new Error(`A room's value cannot be sent to another node: ${data.message}`)
  return data
}

export const read = <A = unknown>(codec: DataCodec, data: unknown): Effect.Effect<A, CallError> => {
  const value = data instanceof Uint8Array ? codec.decode(data, messagePack, maxDepth) : new BadData("Expected bytes")
  return value instanceof BadData
    ? Effect.fail(new CallError({ reason: "bad_payload", message: value.message }))
    : Effect.succeed(value as A)
}

export const writeErrors = <A>(entry: Entry, call: Effect.Effect<A, unknown>): Effect.Effect<A, Fault> =>
  Effect.mapErrorEager(call, (error) => (isRuntime(error) ? error : new Declared(write(entry.error, error))))

export const readErrors = <A>(entry: Entry, reply: Effect.Effect<A, Fault>): Effect.Effect<A, unknown> =>
  Effect.catch(reply, (error) =>
    error instanceof Declared ? Effect.flatMap(read(entry.error, error.data), Effect.fail) : Effect.fail(error)
  )

export const writeOutcome = (entry: Entry, call: Effect.Effect<unknown, unknown>): Effect.Effect<unknown, Fault> =>
  Effect.mapEager(writeErrors(entry, call), (value) =>
    entry.route.kind === "command" ? null : write(entry.success, value)
  )

export const readOutcome = (entry: Entry, reply: Effect.Effect<unknown, Fault>): Effect.Effect<unknown, unknown> =>
  Effect.flatMap(readErrors(entry, reply), (data) =>
    entry.route.kind === "command" ? Effect.void : read(entry.success, data)
  )

/** Matchmaking between nodes fails in no other way than these two. */
export const refusalOf = (fault: Fault): RoomError | CallError =>
  fault instanceof RoomError || fault instanceof CallError ? fault : new CallError({ reason: "internal" })
