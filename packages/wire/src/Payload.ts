/** One message, as every wire hands it to the Commander: its kind, route, id, data and error. */
import * as Schema from "effect/Schema"
import { empty } from "../../base/src/bytes.ts"

/** The kinds of payload. Shardy has the first three; the others pass only between native ends. */
export const Type = { Request: 0, Command: 1, Response: 2, Subscribe: 3, Item: 4, Credit: 5, Cancel: 6 } as const
export type Type = (typeof Type)[keyof typeof Type]

/** One raw message: a route's name, and data that is not decoded yet. */
export interface Payload {
  readonly type: Type
  /** The route. */
  readonly name: string
  /** Pairs a response with its request. Commands carry 0. */
  readonly id: number
  readonly data: Uint8Array
  /** Empty, unless this is a response that failed. */
  readonly error: string
  /** The caller's W3C `traceparent`. */
  readonly trace?: string | undefined
  /** A Protocol's own note on a request. The response to that request carries the same one. */
  readonly note?: unknown
}

/**
 * Makes a raw message, for a Protocol or a Commander of your own. The id defaults to 0, the data and the error to
 * empty.
 *
 * @example
 * ```ts
 * import { Payload } from "fiberwire/wire"
 *
 * const ping = Payload.make({ type: Payload.Type.Command, name: "ping" })
 * ```
 */
export const make = (fields: Pick<Payload, "type" | "name"> & Partial<Payload>): Payload => ({
  type: fields.type,
  name: fields.name,
  id: fields.id ?? 0,
  data: fields.data ?? empty,
  error: fields.error ?? "",
  trace: fields.trace,
  note: fields.note
})

/** A payload as Shardy's default serializer writes it: JSON text with base64 data. */
export const FromJsonString: Schema.Codec<Payload, string> = /* @__PURE__ */ (() =>
  Schema.fromJsonString(
    Schema.Struct({
      type: Schema.Literals([0, 1, 2, 3, 4, 5, 6]),
      name: Schema.String,
      id: Schema.Int,
      data: Schema.Uint8ArrayFromBase64,
      error: Schema.String,
      trace: Schema.optional(Schema.String)
    })
  ))()
