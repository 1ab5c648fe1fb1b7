import * as Effect from "effect/Effect"
import { isRelative, relativeNeedsPage } from "../../../base/src/addresses.ts"
import { packMessages } from "../../../base/src/packing.ts"
import { type Dialer, Socket } from "../../../core/src/Transport.ts"
import { Disconnected } from "../../../wire/src/Errors.ts"

const highWaterMark = 256 * 1024
const drainPollMillis = 20
// The platform's WebSocket cannot stop reading, so past this a client that does not keep up is cut.
const maxBytesWhilePaused = 32 * 1024 * 1024

class PlatformSocket extends Socket {
  readonly kind = "messages"
  private readonly ws: WebSocket
  private bytesWhilePaused: number | undefined = undefined

  constructor(ws: WebSocket) {
    const { hostname, port, protocol } = new URL(ws.url)
    const remoteAddress = { host: hostname, port: Number(port || (protocol === "wss:" ? 443 : 80)) }
    super({ remoteAddress, localAddress: { host: "", port: 0 } })
    this.ws = ws
    ws.onmessage = ({ data }: MessageEvent<ArrayBuffer | string>) => {
      const chunk = typeof data === "string" ? new TextEncoder().encode(data) : new Uint8Array(data)
      if (this.bytesWhilePaused !== undefined && (this.bytesWhilePaused += chunk.length + 64) > maxBytesWhilePaused) {
        return this.destroy()
      }
      this.received(chunk)
      this.deliver()
    }
    ws.onerror = null
    ws.onclose = () => this.closed()
  }

  get unsent(): number {
    // React Native leaves it undefined.
    return this.ws.bufferedAmount || 0
  }

  write(frames: ReadonlyArray<Uint8Array>, packed: boolean): boolean {
    if (this.ws.readyState !== WebSocket.OPEN) return true
    for (const message of packed ? packMessages(frames) : frames) this.ws.send(message as Uint8Array<ArrayBuffer>)
    if (this.unsent < highWaterMark) return true
    this.pollForDrain()
    return false
  }

  end(): void {
    this.ws.close(1000)
  }

  // A browser may wait minutes for the peer's half of the close.
  destroy(): void {
    this.ws.onmessage = null
    this.ws.close()
    this.closed()
  }

  protected pause(): void {
    this.bytesWhilePaused = 0
  }

  protected resume(): void {
    this.bytesWhilePaused = undefined
  }

  // There is no event for it.
  private pollForDrain(): void {
    setTimeout(() => {
      if (this.ws.readyState !== WebSocket.OPEN) return
      if (this.unsent < highWaterMark) this.drained()
      else this.pollForDrain()
    }, drainPollMillis)
  }
}

// Older platforms take neither a relative URL nor `http`.
const socketUrl = (url: string) => (isRelative(url) ? new URL(url, location.href).href : url).replace(/^http/i, "ws")

// The platform hides the HTTP status, so a wrong path looks like a server that is down. The query may hold a token.
const whatToCheck = ({ protocol, host, pathname }: URL) =>
  `Could not connect to ${protocol}//${host}${pathname}. Check that the server is running, ` +
  `that it takes WebSockets at the path ${pathname}, and that any proxy passes them on`

/** Dials with the WebSocket of a browser, or of Node 22 and later. */
export const dialWebSocket: Dialer = (url) =>
  Effect.callback((resume) => {
    const fail = (message: string) => resume(Effect.fail(new Disconnected({ reason: "Unreachable", message })))
    if (isRelative(url) && typeof location === "undefined") {
      return fail(relativeNeedsPage)
    }
    if (!(isRelative(url) || /^(ws|http)s?:/i.test(url)) || typeof WebSocket === "undefined") {
      return fail(`Dialing this URL needs a Dialer: provide NodeTransport.layerDialer() from "fiberwire/node"`)
    }
    let ws: WebSocket
    try {
      ws = new WebSocket(socketUrl(url))
    } catch (error) {
      return fail(String(error))
    }
    ws.binaryType = "arraybuffer"
    ws.onopen = () => resume(Effect.succeed(new PlatformSocket(ws)))
    ws.onerror = ws.onclose = () => fail(whatToCheck(new URL(ws.url)))
    return Effect.sync(() => ws.close())
  })
