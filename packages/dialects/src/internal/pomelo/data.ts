// How a route's data crosses to and from clients that take every payload for JSON.
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as Protocol from "../../../../core/src/Protocol.ts"
import * as Format from "../../../../wire/src/Format.ts"
import * as Route from "../../../../wire/src/Route.ts"
import { escapeJson, joinSurrogates, readJson, textOf, utf8, writeJson } from "./text.ts"

export interface Translation {
  readonly inbound: (data: Uint8Array) => Uint8Array
  readonly outbound: (data: Uint8Array) => Uint8Array
}

const nothing = utf8("{}")
const base64 = Schema.encodeSync(Schema.Uint8ArrayFromBase64)

export const untouched: Translation = { inbound: (data) => data, outbound: (data) => data }

const json: Translation = {
  inbound: joinSurrogates,
  outbound: (data) => (data.length === 0 ? nothing : escapeJson(data))
}

const mayBeString = (data: Uint8Array) => data.find((byte) => byte > 0x20) === 0x22

const text: Translation = {
  inbound: (data) => {
    const joined = joinSurrogates(data)
    const value = mayBeString(joined) ? readJson(joined) : undefined
    return Predicate.isString(value) ? utf8(value) : joined
  },
  outbound: (data) => writeJson(textOf(data))
}

export const bytes: Translation = {
  inbound: (data) => {
    // Binary data may hold what looks like a surrogate.
    const joined = joinSurrogates(data)
    return joined !== data && readJson(joined) !== undefined ? joined : data
  },
  outbound: (data) =>
    data.length === 0 || readJson(data) !== undefined ? json.outbound(data) : writeJson(textOf(data) ?? base64(data))
}

export const translationOf = (schema: Schema.Top): Translation => {
  const format = Protocol.formatOf(schema) ?? Format.json
  if (format === Format.json) return json
  if (format === Protocol.formatOf(Route.Text)) return text
  return format === Protocol.formatOf(Route.Bytes) ? bytes : untouched
}

/** Whether its sender cannot be a client that only knows JSON. */
export const isBinary = (data: Uint8Array): boolean => data.length > 0 && readJson(joinSurrogates(data)) === undefined

/** The wire has no flag for a failure, so clients look at `code`. */
export const failure = (error: string, data: Uint8Array): Uint8Array => {
  const read = readJson(data)
  const fields = Predicate.isObject(read) ? read : {}
  // Pinus's clients overwrite `error` when the code is 500, so the name is there twice.
  const own = { code: 500, error, errorName: error }
  const clashes = Object.keys(own).some((key) => key in fields)
  return writeJson({ ...(clashes ? { fields } : fields), ...own })
}
