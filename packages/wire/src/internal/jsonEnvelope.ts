// The inner loop behind `Payload.FromJsonString`. It reads the one spelling that Shardy's clients write straight
// from the bytes, and leaves every other spelling to the Schema.
import type { Payload, Type } from "../Payload.ts"
import * as base64 from "./base64.ts"
import { allocate, encodeText } from "../../../base/src/bytes.ts"

const ascii = (text: string) => new TextEncoder().encode(text)
const beforeType = ascii('{"type":')
const beforeName = ascii(',"name":"')
const beforeId = ascii('","id":')
const beforeData = ascii(',"data":"')
const noError = ascii('","error":""}')
const fixedSize = beforeType.length + 1 + beforeName.length + beforeId.length + beforeData.length + noError.length

const zero = 48
const quote = 34
const maxNameSize = 128
const maxIdDigits = 15

const standsForItself = (code: number) => code >= 32 && code < 127 && code !== quote && code !== 92

const matches = (bytes: Uint8Array, at: number, expected: Uint8Array): boolean => {
  for (let i = 0; i < expected.length; i++) if (bytes[at + i] !== expected[i]) return false
  return true
}

// Routes come in runs, and a string seen before has its hash ready for the route table.
let lastName = ""

const readName = (bytes: Uint8Array, start: number, end: number): string => {
  let same = lastName.length === end - start
  for (let i = start; same && i < end; i++) same = bytes[i] === lastName.charCodeAt(i - start)
  if (same) return lastName
  let name = ""
  for (let i = start; i < end; i++) name += String.fromCharCode(bytes[i]!)
  return (lastName = name)
}

/** Undefined when the body is not in the usual spelling, valid or not. */
export const decodeUsual = (body: Uint8Array): Payload | undefined => {
  const dataEnd = body.length - noError.length
  if (body.length <= fixedSize || !matches(body, 0, beforeType) || !matches(body, dataEnd, noError)) return undefined
  const type = body[beforeType.length]! - zero
  if (type < 0 || type > 6 || !matches(body, beforeType.length + 1, beforeName)) return undefined

  const nameStart = beforeType.length + 1 + beforeName.length
  let at = nameStart
  while (at < dataEnd && at - nameStart < maxNameSize && standsForItself(body[at]!)) at++
  const nameEnd = at
  if (!matches(body, at, beforeId)) return undefined

  const idStart = (at += beforeId.length)
  let id = 0
  while (at - idStart < maxIdDigits && body[at]! >= zero && body[at]! <= zero + 9) id = id * 10 + body[at++]! - zero
  if (at === idStart || (body[idStart] === zero && at > idStart + 1) || !matches(body, at, beforeData)) return undefined

  at += beforeData.length
  const data = at <= dataEnd ? base64.decode(body, at, dataEnd) : undefined
  if (data === undefined) return undefined
  const name = readName(body, nameStart, nameEnd)
  return { type: type as Type, name, id, data, error: "", trace: undefined, note: undefined }
}

const put = (target: Uint8Array, at: number, part: Uint8Array): number => {
  const size = part.length
  for (let i = 0; i < size; i++) target[at + i] = part[i]!
  return at + size
}

const putAscii = (target: Uint8Array, at: number, text: string): number => {
  for (let i = 0; i < text.length; i++) target[at + i] = text.charCodeAt(i)
  return at + text.length
}

const needsEscapes = (text: string): boolean => {
  for (let i = 0; i < text.length; i++) if (!standsForItself(text.charCodeAt(i))) return true
  return false
}

/** Writes into the end of what `reserve` gives, which may leave room for a header. */
export const encodeInto = (
  { type, name, id, data, error, trace }: Payload,
  reserve: (size: number) => Uint8Array
): Uint8Array => {
  const escapedName = needsEscapes(name) ? encodeText(JSON.stringify(name).slice(1, -1)) : undefined
  const traceField = trace === undefined ? "" : `,"trace":${JSON.stringify(trace)}`
  const tail =
    error === "" && traceField === "" ? noError : encodeText(`","error":${JSON.stringify(error)}${traceField}}`)
  const digits = String(id)
  const nameSize = (escapedName ?? name).length
  const size = fixedSize - noError.length + nameSize + digits.length + base64.encodedSize(data.length) + tail.length
  const body = reserve(size)
  let at = put(body, body.length - size, beforeType)
  body[at++] = zero + type
  at = put(body, at, beforeName)
  at = escapedName === undefined ? putAscii(body, at, name) : put(body, at, escapedName)
  at = putAscii(body, put(body, at, beforeId), digits)
  at = base64.encodeInto(data, body, put(body, at, beforeData))
  put(body, at, tail)
  return body
}

export const encode = (payload: Payload): Uint8Array => encodeInto(payload, allocate)
