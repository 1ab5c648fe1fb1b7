/**
 * How a route's data becomes bytes. A connection has one format for all its routes, and a route's Schema may name
 * its own with `Route.withFormat`.
 */
import { decodeText, encodeText } from "../../base/src/bytes.ts"
import { checkJson } from "./internal/jsonBounds.ts"
import { decode, encode } from "./internal/messagePack.ts"

/** Turns the encoded side of a Schema into bytes and back. Either half may throw: that fails the one call. */
export interface Format<A = unknown> {
  readonly name: string
  encode(value: A): Uint8Array
  /** `maxDepth` is how deeply the data may nest. */
  decode(bytes: Uint8Array, maxDepth: number): unknown
}

/** UTF-8 JSON. Empty data reads as `null`. */
export const json: Format = {
  name: "json",
  encode: (value) => encodeText(JSON.stringify(value)),
  decode: (bytes, maxDepth) => {
    if (bytes.length === 0) return null
    checkJson(bytes, maxDepth)
    const text = decodeText(bytes)
    try {
      return JSON.parse(text)
    } catch {
      // The engine's message quotes the input, which may hold a secret and would reach the log.
      throw new SyntaxError("Expected JSON")
    }
  }
}

/** The same values as `json`, in MessagePack. It is the format between native ends. */
export const messagePack: Format = { name: "msgpack", encode, decode }
