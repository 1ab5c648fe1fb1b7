// The tally as Cloudflare's docs advise: the Hibernation API for the socket, and the total kept in memory between writes.
import { DurableObject } from "cloudflare:workers"

export class Tally extends DurableObject {
  total = this.ctx.storage.kv.get("total") ?? 0

  fetch() {
    const [client, server] = Object.values(new WebSocketPair())
    this.ctx.acceptWebSocket(server)
    return new Response(null, { status: 101, webSocket: client })
  }

  webSocketMessage(socket, text) {
    const { id, message } = JSON.parse(text)
    this.total += message
    this.ctx.storage.kv.put("total", this.total)
    // The output gate holds this until the write is confirmed.
    socket.send(JSON.stringify({ id, message: this.total }))
  }
}

export default { fetch: (request, env) => env.TALLY.getByName(new URL(request.url).pathname).fetch(request) }
