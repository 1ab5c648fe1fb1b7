// A message is the body of a data packet: a flag, an id if it has one, a route if it has one, and its data.
import { packet, PacketType } from "./packet.ts"
import { joinSurrogates, textOf, utf8 } from "./text.ts"

const MessageType = { Request: 0, Notify: 1, Response: 2, Push: 3 } as const
const codedRoute = 1

// nano's ids have 64 bits.
const maxIdSize = 10

export const maxRouteSize = 255

/** A request, or a notify if it has no id. */
export interface ClientMessage {
  /** Left as bytes, since clients disagree on the order of an id's 7-bit groups. */
  readonly id: Uint8Array | undefined
  /** A name, or a code of the dictionary. */
  readonly route: string | number
  readonly data: Uint8Array
}

const cutShort = (): never => {
  throw new RangeError("A message is cut short")
}

/** Throws on what is no message from a client. */
export const readMessage = (body: Uint8Array): ClientMessage => {
  let at = 0
  const take = (size: number) => (at + size <= body.length ? body.subarray(at, (at += size)) : cutShort())
  const byte = () => (at < body.length ? body[at++]! : cutShort())

  const flag = byte()
  const kind = (flag >> 1) & 7
  if (kind !== MessageType.Request && kind !== MessageType.Notify)
    throw new RangeError("A message is neither request nor notify")
  if (kind === MessageType.Request) {
    while (byte() >= 0x80) if (at > maxIdSize) throw new RangeError("A request's id is too long")
  }
  // A copy, so that a slow call does not keep the read's buffer.
  const id = kind === MessageType.Request ? new Uint8Array(body.subarray(1, at)) : undefined
  const route = flag & codedRoute ? (byte() << 8) | byte() : textOf(joinSurrogates(take(byte())))
  if (route === undefined) throw new RangeError("A route is not UTF-8")
  return { id, route, data: body.subarray(at) }
}

export const responsePacket = (id: Uint8Array, data: Uint8Array): Uint8Array =>
  packet(PacketType.Data, [MessageType.Response << 1], id, data)

export const pushPacket = (route: string | number, data: Uint8Array): Uint8Array => {
  const flag = MessageType.Push << 1
  if (typeof route === "number") return packet(PacketType.Data, [flag | codedRoute, route >> 8, route], data)
  const name = utf8(route)
  if (name.length > maxRouteSize) throw new RangeError(`A route's name is over ${maxRouteSize} bytes`)
  return packet(PacketType.Data, [flag, name.length], name, data)
}
