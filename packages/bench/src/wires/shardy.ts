// Shardy's wire, plain and native, as `docs/reference/wire.md` has it, and the floor's, which is its blocks alone.
import { MessagePack } from "../../../wire/src/seams.ts"
import { unexpected, type Wire } from "../client/wire.ts"

type Transport = "tcp" | "ws"

const Block = { handshake: 0, acknowledgement: 1, heartbeat: 2, data: 3, kick: 4 }
export const Payload = { request: 0, command: 1, response: 2 }

const block = (type: number, ...parts: ReadonlyArray<Uint8Array>): Buffer => {
  const bytes = Buffer.concat([Uint8Array.of(type, 0, 0, 0), ...parts])
  bytes.writeUIntBE(bytes.length - 4, 1, 3)
  return bytes
}

const json = (value: unknown) => Buffer.from(JSON.stringify(value))
const bodyOf = (unit: Buffer) => JSON.parse(unit.toString("utf8", 4))
const framing = (transport: Transport) =>
  ({ blocks: true, webSocket: transport === "ws" ? "binary" : undefined }) as const

const handshake = (fiberwire?: object) =>
  block(Block.handshake, json({ version: 1, timestamp: Date.now(), nonce: crypto.randomUUID(), fiberwire }))

const acknowledge = (unit: Buffer) => block(Block.acknowledgement, json({ received: true, nonce: bodyOf(unit).nonce }))

const plainData = (type: number, name: string, id: number, message: unknown) =>
  block(Block.data, json({ type, name, id, data: json(message).toString("base64"), error: "" }))

export const plain = (transport: Transport): Wire => ({
  ...framing(transport),
  converse: (send, ready) => {
    let quietTicks = 0
    let open = false
    send(handshake())
    return {
      control: (unit) => {
        if (unit[0] === Block.data) return false
        if (unit[0] === Block.acknowledgement) {
          send(acknowledge(unit))
          open = true
          ready()
        } else if (unit[0] !== Block.heartbeat) throw unexpected(unit)
        return true
      },
      beforeWrite: () => void (quietTicks = 0),
      tick: () => void (open && ++quietTicks >= 2 && send(block(Block.heartbeat)))
    }
  },
  request: (route, id, message) => plainData(Payload.request, route, id, message),
  command: (route, message) => plainData(Payload.command, route, 0, message),
  decode: (unit) => {
    const { type, name, id, data, error } = bodyOf(unit)
    const isReply = type === Payload.response
    if (error !== "" || !(isReply || (type === Payload.command && name === "heard"))) throw unexpected(unit)
    return { id: isReply ? id : undefined, message: JSON.parse(atob(data)) }
  }
})

interface Routes {
  readonly server: ReadonlyArray<string>
  readonly client: ReadonlyArray<string>
}

// Ids and route numbers stay under 128, so each varint is one byte.
const binary = (routes: () => Routes, reply: number): Pick<Wire, "request" | "command" | "decode"> => {
  const numberOf = (route: string) => routes().server.indexOf(route) + 1
  return {
    request: (route, id, message) =>
      block(Block.data, Uint8Array.of(Payload.request, id, numberOf(route)), MessagePack.encode(message)),
    command: (route, message) =>
      block(Block.data, Uint8Array.of(Payload.command, numberOf(route)), MessagePack.encode(message)),
    decode: (unit) => {
      const isReply = unit[4] === reply
      if (!isReply && (unit[4] !== Payload.command || routes().client[unit[5]! - 1] !== "heard")) throw unexpected(unit)
      const data = unit.subarray(unit[4] === Payload.request ? 7 : 6)
      return { id: isReply ? unit[5] : undefined, message: MessagePack.decode(data, 8) }
    }
  }
}

const offer = { version: 1, serializers: ["binary"], contracts: [], maxMessageSize: 1 << 20, resumable: true }

// When the real client confirms what it has received.
const confirmWithWrite = 32
const confirmAlone = 256
const confirmAloneBytes = 64 * 1024

export const native = (transport: Transport): Wire & { readonly routes: () => Routes } => {
  let routes: Routes
  return {
    ...framing(transport),
    ...binary(() => routes, Payload.response),
    routes: () => routes,
    packs: true,
    converse: (send, ready) => {
      let resumable = false
      let received = 0
      let confirmed = 0
      let owedBytes = 0
      const confirm = () => {
        const body = Buffer.alloc(7)
        body.writeUIntBE((confirmed = received), 1, 6)
        owedBytes = 0
        send(block(Block.heartbeat, body))
      }
      send(handshake(offer))
      return {
        control: (unit) => {
          if (unit[0] === Block.data) {
            received++
            owedBytes += unit.length
            if (resumable && (received - confirmed >= confirmAlone || owedBytes >= confirmAloneBytes)) confirm()
            return false
          }
          if (unit[0] === Block.heartbeat) {
            if (unit[4]) confirm()
            ready()
            return true
          }
          const answer = unit[0] === Block.acknowledgement ? bodyOf(unit).fiberwire : undefined
          if (answer?.serializer !== "binary") throw unexpected(unit)
          routes = answer.routes
          resumable = answer.resume !== undefined
          send(acknowledge(unit))
          return true
        },
        beforeWrite: () => void (resumable && received - confirmed >= confirmWithWrite && confirm()),
        leave: () => send(block(Block.kick, Buffer.from("0 Normal")))
      }
    }
  }
}

/** Native blocks with no handshake, which come back as they were sent. */
export const floor = (transport: Transport): Wire => ({
  ...framing(transport),
  ...binary(() => ({ server: ["publish", "echo", "join"], client: ["heard"] }), Payload.request),
  packs: true,
  converse: (_, ready) => {
    ready()
    return { control: () => false }
  }
})
