// A failure on the wire is its tag in `error` and its other fields in `data`.
import * as Predicate from "effect/Predicate"
import { CallError, type CallErrorReason, Disconnected, Timeout } from "../Errors.ts"
import type { Format } from "../Format.ts"
import { empty } from "../../../base/src/bytes.ts"
import { BadData, type DataCodec } from "./dataCodec.ts"

export interface Failure {
  readonly error: string
  readonly data: Uint8Array
}

const wireReasons: ReadonlyArray<string> = [
  "unknown_route",
  "bad_payload",
  "unauthorized",
  "rate_limited",
  "overloaded",
  "unavailable",
  "internal"
] satisfies ReadonlyArray<CallErrorReason>

export const internalFailure: Failure = { error: "internal", data: empty }

export const runtimeFailure = (reason: CallErrorReason, message: string, format: Format): Failure => {
  if (message === reason) return { error: reason, data: empty }
  try {
    return { error: reason, data: format.encode({ message }) }
  } catch {
    return { error: reason, data: empty }
  }
}

// A handler that lets through the failure of a call it made must not blame its own caller, or leak the details.
const fromOtherCalls = new WeakSet<CallError>()

/** The error of a call this end made, as opposed to one that a handler raised on purpose. */
export const callFailed = (reason: CallErrorReason, message?: string): CallError => {
  const error = new CallError({ reason, message })
  fromOtherCalls.add(error)
  return error
}

const encodeRuntime = (error: CallError, format: Format): Failure | undefined => {
  const { reason } = error
  if (reason === "internal" || reason === "undeclared") return undefined
  if (!fromOtherCalls.has(error)) return runtimeFailure(reason, error.message, format)
  return reason === "overloaded" || reason === "unavailable" || reason === "rate_limited"
    ? { error: "unavailable", data: empty }
    : undefined
}

/** Undefined for a failure that the peer must only know as `internal`. */
export const encodeFailure = (error: unknown, declared: DataCodec | undefined, format: Format): Failure | undefined => {
  if (error instanceof CallError) return encodeRuntime(error, format)
  if (error instanceof Timeout) return { error: "timeout", data: empty }
  if (error instanceof Disconnected) return { error: "unavailable", data: empty }
  try {
    const encoded = declared?.toEncoded(error)
    if (Predicate.isString(encoded)) return encoded.trim() === "" ? undefined : { error: encoded, data: empty }
    if (!Predicate.hasProperty(encoded, "_tag")) return undefined
    const { _tag, ...fields } = encoded
    return { error: String(_tag), data: Object.keys(fields).length === 0 ? empty : format.encode(fields) }
  } catch {
    return undefined
  }
}

const readFields = (data: Uint8Array, format: Format, maxDepth: number): Record<string, unknown> => {
  try {
    const fields = data.length === 0 ? undefined : format.decode(data, maxDepth)
    return Predicate.isObject(fields) ? fields : {}
  } catch {
    // A plain server may put any bytes beside an error.
    return {}
  }
}

export const decodeFailure = (
  { error, data }: Failure,
  route: { readonly name: string; readonly error: DataCodec },
  format: Format,
  maxDepth: number
): unknown => {
  const fields = readFields(data, format, maxDepth)
  for (const candidate of [{ ...fields, _tag: error }, error]) {
    const declared = route.error.fromEncoded(candidate)
    if (!(declared instanceof BadData)) return declared
  }
  if (error === "timeout") return new Timeout({ route: route.name })
  return wireReasons.includes(error)
    ? callFailed(error as CallErrorReason, Predicate.isString(fields.message) ? fields.message : undefined)
    : callFailed("undeclared", error)
}
