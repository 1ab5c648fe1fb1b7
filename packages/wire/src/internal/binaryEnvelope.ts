// The envelope between native ends:
//   flags u8 | id varint? | route varint, and its name if that is 0? | error text? | trace text? | data
// `docs/reference/wire.md` says which kinds of payload carry which fields. This is the inner loop behind `binaryEnvelopeSchema`.
import { type Payload, Type } from "../Payload.ts"
import * as block from "./block.ts"
import { decodeText, encodeText, view } from "../../../base/src/bytes.ts"

const typeMask = 0b111
const hasError = 0b1000
const hasTrace = 0b10000

const opensCall = (type: number) => type === Type.Request || type === Type.Command || type === Type.Subscribe

const varintSize = (value: number): number => {
  let size = 1
  for (let rest = value; rest > 127; rest >>>= 7) size++
  return size
}

const putVarint = (target: Uint8Array, offset: number, value: number): number => {
  let at = offset
  let rest = value
  for (; rest > 127; rest >>>= 7) target[at++] = rest | 128
  target[at] = rest
  return at + 1
}

const textSize = (text: Uint8Array | undefined) => (text === undefined ? 0 : varintSize(text.length) + text.length)

const putText = (target: Uint8Array, offset: number, text: Uint8Array | undefined): number => {
  if (text === undefined) return offset
  const at = putVarint(target, offset, text.length)
  target.set(text, at)
  return at + text.length
}

/** Reads and writes whole Data blocks. A route's number is its place in the dictionary, from 1. */
export class BinaryEnvelope {
  private readonly inbound: ReadonlyArray<string>
  private readonly outbound: ReadonlyMap<string, number>
  private at = 0

  constructor(inbound: ReadonlyArray<string>, outbound: ReadonlyArray<string>) {
    this.inbound = inbound
    this.outbound = new Map(outbound.map((name, index) => [name, index + 1]))
  }

  encode({ type, name, id, data, error, trace }: Payload): Uint8Array {
    const code = opensCall(type) ? (this.outbound.get(name) ?? 0) : undefined
    const nameText = code === 0 ? encodeText(name) : undefined
    const errorText = error === "" ? undefined : encodeText(error)
    const traceText = trace === undefined ? undefined : encodeText(trace)
    const headSize = 1 + (type === Type.Command ? 0 : varintSize(id)) + (code === undefined ? 0 : varintSize(code))
    const size = headSize + textSize(nameText) + textSize(errorText) + textSize(traceText) + data.length
    const frame = block.blank(block.Type.Data, size)
    let at = block.headerSize
    frame[at++] = type | (errorText === undefined ? 0 : hasError) | (traceText === undefined ? 0 : hasTrace)
    if (type !== Type.Command) at = putVarint(frame, at, id)
    if (code !== undefined) at = putVarint(frame, at, code)
    frame.set(data, putText(frame, putText(frame, putText(frame, at, nameText), errorText), traceText))
    return frame
  }

  /** Throws on a malformed envelope. */
  decode(frame: Uint8Array): Payload {
    const flags = frame[block.headerSize] ?? 0xff
    const type = flags & typeMask
    if (type > Type.Cancel || flags > (typeMask | hasError | hasTrace)) throw new RangeError("Unknown envelope flags")
    this.at = block.headerSize + 1
    const id = type === Type.Command ? 0 : this.varint(frame)
    const name = opensCall(type) ? this.route(frame) : ""
    const error = flags & hasError ? this.text(frame) : ""
    const trace = flags & hasTrace ? this.text(frame) : undefined
    return { type: type as Type, name, id, data: view(frame, this.at, frame.length), error, trace, note: undefined }
  }

  private route(frame: Uint8Array): string {
    const code = this.varint(frame)
    const name = code === 0 ? this.text(frame) : this.inbound[code - 1]
    if (name === undefined) throw new RangeError(`Route number ${code} is not in the dictionary`)
    return name
  }

  private varint(frame: Uint8Array): number {
    let value = 0
    for (let shift = 0; this.at < frame.length; shift += 7) {
      const byte = frame[this.at++]!
      if (shift === 28 && byte > 7) break
      value |= (byte & 127) << shift
      if (byte < 128) return value
    }
    throw new RangeError("A number in the envelope is cut short or over 31 bits")
  }

  private text(frame: Uint8Array): string {
    const end = this.varint(frame) + this.at
    if (end > frame.length) throw new RangeError("A text in the envelope is cut short")
    return decodeText(view(frame, this.at, (this.at = end)))
  }
}
