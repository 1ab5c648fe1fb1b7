// The messages of play, many in one. It stands in for their Schemas, and says once what several seats are sent.
import { largeState, Reader, Writer } from "../../../../rooms/src/seams.ts"
import { empty } from "../../../../base/src/bytes.ts"
import type { RoomMessage } from "./messages.ts"

// No MessagePack value begins with this byte.
const mark = 0xc1
const Op = { Call: 0, Answer: 1, Done: 2, State: 3, Push: 4 } as const
/** Added to an op whose route, or whose data, is that of the last op which had one. */
const [sameRoute, sameData] = [0x40, 0x80]

export const isBundle = (bytes: Uint8Array): boolean => bytes[0] === mark

export class Bundle {
  private readonly writer = new Writer()
  private route = ""
  private data = empty

  get size(): number {
    return this.writer.at
  }

  /** False if the message must go by itself. `request` is 0 unless a reply is wanted. */
  add(request: number, message: RoomMessage): boolean {
    switch (message.is) {
      case "call":
        if (!this.write(Op.Call, message.seat, message.route, message.data)) return false
        this.writer.varint(request)
        return true
      case "state":
        return this.write(Op.State, message.seat, this.route, message.data)
      case "push":
        return this.write(Op.Push, message.seat, message.route, message.data)
      case "reply":
        if (message.failure !== null) return false
        if (message.value === null) return this.write(Op.Done, message.to, this.route, this.data)
        return message.value instanceof Uint8Array && this.write(Op.Answer, message.to, this.route, message.value)
      default:
        return false
    }
  }

  /** Gives what was added, and starts again. */
  take(): Uint8Array {
    const bytes = this.writer.bytes.slice(0, this.writer.at)
    this.writer.reset()
    this.route = ""
    this.data = empty
    return bytes
  }

  private write(op: number, number: number, route: string, data: Uint8Array): boolean {
    if (data.length > largeState) return false
    const { writer } = this
    if (writer.at === 0) writer.byte(mark)
    writer.byte(op | (route === this.route ? sameRoute : 0) | (data === this.data ? sameData : 0))
    writer.varint(number)
    if (route !== this.route) writer.text((this.route = route))
    if (data !== this.data) writer.sized((this.data = data))
    return true
  }
}

/** Gives the messages in order, each with its request's number. It stops at the first that it cannot read. */
export const readBundle = (bytes: Uint8Array): Array<readonly [number, RoomMessage]> => {
  const reader = new Reader(bytes)
  const messages: Array<readonly [number, RoomMessage]> = []
  let route = ""
  let data = empty
  try {
    reader.byte()
    while (!reader.isDone) {
      const head = reader.byte()
      const op = head & ~(sameRoute | sameData)
      const seat = reader.varint()
      if ((head & sameRoute) === 0) route = reader.text()
      if ((head & sameData) === 0) data = reader.sized()
      if (op === Op.Call) messages.push([reader.varint(), { is: "call", seat, route, data }])
      else if (op === Op.State) messages.push([0, { is: "state", seat, data }])
      else if (op === Op.Push) messages.push([0, { is: "push", seat, route, data }])
      else if (op !== Op.Answer && op !== Op.Done) break
      else messages.push([0, { is: "reply", to: seat, value: op === Op.Done ? null : data, failure: null }])
    }
  } catch {}
  return messages
}
