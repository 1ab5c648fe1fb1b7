// Colyseus 0.18: a seat by HTTP, then `code u8 | id? | type? | MessagePack` in binary messages.
import * as Http from "node:http"
import { json } from "node:stream/consumers"
import { MessagePack } from "../../../wire/src/seams.ts"
import { unexpected, type Wire } from "../client/wire.ts"

export const Code = { join: 10, data: 13, state: 14, patch: 15, request: 21, response: 22 }
const pushHead = Buffer.concat([Uint8Array.of(Code.data), MessagePack.encode("heard")])
const agent = new Http.Agent({ keepAlive: true, maxSockets: 8, timeout: 1000 })

export const reserveSeat = async (port: number, options: object = {}) => {
  const response = await new Promise<Http.IncomingMessage>((resolve, reject) => {
    const path = "/matchmake/joinOrCreate/bench"
    const headers = { "content-type": "application/json" }
    Http.request({ host: "127.0.0.1", port, path, method: "POST", headers, agent }, resolve)
      .on("error", reject)
      .end(JSON.stringify(options))
  })
  const seat = (await json(response)) as Record<string, string>
  if (seat.sessionId === undefined) throw new Error(`No seat: ${JSON.stringify(seat)}`)
  return `/${seat.processId}/${seat.roomId}?sessionId=${seat.sessionId}`
}

export const colyseus: Wire = {
  webSocket: "binary",
  path: reserveSeat,
  converse: (send, ready) => ({
    control: (unit) => {
      if (unit[0] !== Code.join) return false
      send(Buffer.of(Code.join))
      ready()
      return true
    }
  }),
  request: (route, id, message) =>
    Buffer.concat([Uint8Array.of(Code.request, id), MessagePack.encode(route), MessagePack.encode(message)]),
  command: (route, message) =>
    Buffer.concat([Uint8Array.of(Code.data), MessagePack.encode(route), MessagePack.encode(message)]),
  decode: (unit) => {
    if (unit[0] === Code.response && unit[2] === 0)
      return { id: unit[1], message: MessagePack.decode(unit.subarray(3), 8) }
    if (!pushHead.equals(unit.subarray(0, pushHead.length))) throw unexpected(unit)
    return { id: undefined, message: MessagePack.decode(unit.subarray(pushHead.length), 8) }
  }
}
