import { once } from "node:events"
import * as Net from "node:net"
import { WebSocket } from "ws"
import { decodeText } from "../../../base/src/bytes.ts"
import { block, Framer } from "../../../wire/src/seams.ts"

/** A connection that carries blocks, and can be reset at any moment. */
export class Line {
  readonly socket: Net.Socket
  private ws: WebSocket | undefined
  private readonly framer = new Framer(block.framing, block.maxBodySize)
  private readonly frames: Array<Uint8Array> = []
  private wake = () => {}

  constructor({ hostname, port }: URL) {
    this.socket = Net.connect({ host: hostname, port: Number(port), noDelay: true })
    this.socket.on("error", () => {}).on("close", () => this.wake())
  }

  /** On WebSocket, does the upgrade. */
  async begin(url: URL): Promise<void> {
    const receive = (chunk: Uint8Array) => {
      this.framer.split(chunk, this.frames)
      this.wake()
    }
    if (url.protocol === "tcp:") return void this.socket.on("data", receive)
    this.ws = new WebSocket(url, { createConnection: () => this.socket, perMessageDeflate: false })
    this.ws.on("message", receive).on("error", () => {})
    await once(this.ws, "open")
  }

  send(bytes: Uint8Array): void {
    if (this.ws === undefined) this.socket.write(bytes)
    else this.ws.send(bytes)
  }

  /** Skips blocks until one of this type passes the test. */
  async next(type: block.Type, wanted = (_frame: Uint8Array) => true): Promise<Uint8Array> {
    while (true) {
      const frame = this.frames.shift()
      if (frame !== undefined) {
        if (block.typeOf(frame) === type && wanted(frame)) return frame
        if (block.typeOf(frame) === block.Type.Kick) throw new Error(`Kicked: ${decodeText(block.bodyOf(frame))}`)
      } else if (this.socket.closed) throw new Error(`The server closed before a block of type ${type}`)
      else await new Promise<void>((resolve) => (this.wake = resolve))
    }
  }

  async close(): Promise<void> {
    if (this.socket.closed) return
    const closed = new Promise((resolve) => this.socket.once("close", resolve))
    if (this.ws === undefined) this.socket.resume().end()
    else this.ws.close()
    await closed
  }

  reset(): void {
    if (this.socket.writable) this.socket.resetAndDestroy()
    else this.socket.destroy()
  }
}
