// A Shardy client written from the wire's description, sharing no code with the runtime.
import { Effect } from "effect"
import { TestNetwork } from "fiberwire/testing"

export const block = (type: number, body: string | Uint8Array = "") => {
  const bytes = Buffer.from(body)
  return Buffer.concat([Buffer.of(type, bytes.length >> 16, bytes.length >> 8, bytes.length), bytes])
}

const envelope = (type: number, name: string, id: number, data: string, error = "") =>
  block(3, JSON.stringify({ type, name, id, data: Buffer.from(data).toString("base64"), error }))

export const request = (name: string, id: number, data = "") => envelope(0, name, id, data)
export const command = (name: string, data = "") => envelope(1, name, 0, data)
export const response = (name: string, id: number, data = "", error = "") => envelope(2, name, id, data, error)
export const handshake = (fields = {}) => block(0, JSON.stringify({ version: 1, timestamp: 0, nonce: "n", ...fields }))
export const acknowledgement = (nonce = "n") => block(1, JSON.stringify({ received: true, nonce }))
export const heartbeat = block(2)

/** A Kick block as `take` yields it. */
export const kick = (digit: number) => ({ type: 4, body: String(digit) })

const splitBlocks = (bytes: Buffer) => {
  const blocks: Array<{ type: number; body: string }> = []
  for (let at = 0, end = 0; at < bytes.length; at = end) {
    end = at + 4 + bytes.readUIntBE(at + 1, 3)
    blocks.push({ type: bytes[at]!, body: bytes.toString("utf8", at + 4, end) })
  }
  return blocks
}

const readPayload = (body: string) => {
  const payload = JSON.parse(body)
  return { ...payload, data: Buffer.from(payload.data, "base64").toString() }
}

/** A connection that has sent nothing yet. */
export const open = Effect.fnUntraced(function* (options: TestNetwork.LinkOptions = {}) {
  const raw = yield* TestNetwork.connectBytes(options)
  const take = Effect.map(raw.take, (chunks) => splitBlocks(Buffer.concat(chunks)))
  return {
    ...raw,
    /** Sends the blocks in one write. */
    send: (...blocks: Array<Uint8Array>) => raw.send(Buffer.concat(blocks)),
    /** The blocks that have arrived. */
    take,
    /** The server's writes as they are. */
    takeWrites: raw.take,
    /** The payloads that have arrived, with their data as text. Other blocks are dropped. */
    payloads: Effect.map(take, (blocks) => blocks.filter(({ type }) => type === 3).map(({ body }) => readPayload(body)))
  }
})

/** A connection that has finished the default handshake. */
export const ready = Effect.fnUntraced(function* (options: TestNetwork.LinkOptions = {}) {
  const peer = yield* open(options)
  yield* peer.send(handshake(), acknowledgement())
  const [answer] = yield* peer.takeWrites
  if (answer?.[0] !== 1) return yield* Effect.die(new Error("The server did not acknowledge the handshake"))
  return peer
})
