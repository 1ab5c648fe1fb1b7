// The Durable Object's JSON. It has one request, so no route is sent, and the socket's path names the room.
import type { Wire } from "../client/wire.ts"

export const workerd: Wire = {
  webSocket: "text",
  converse: (_, ready) => {
    ready()
    return { control: () => false }
  },
  request: (_, id, message) => Buffer.from(JSON.stringify({ id, message })),
  command: () => {
    throw new Error("The Durable Object has no command")
  },
  decode: (unit) => JSON.parse(unit.toString())
}
