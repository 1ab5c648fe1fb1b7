import { packMessages } from "../../../base/src/packing.ts"
import { inletOf } from "../../../core/src/seams.ts"
import { type Peer, Socket } from "../../../core/src/Transport.ts"
import { closeCodeOf, messageTooLarge } from "../../../node/src/seams.ts"
import { Disconnected } from "../../../wire/src/Errors.ts"
import type { NativeWebSocket, WebSocketHandlers } from "./native.ts"

// Bun answers each ping itself, and queues the pong however much is waiting. These take 64 KiB at most.
const maxQueuedPongs = 512

// No peer can send this code, so the reason that comes with it is Bun's.
const abnormal = 1006

const faultOf = (code: number, reason: string): Disconnected | undefined => {
  if (code !== abnormal || !reason.startsWith("Received")) return undefined
  return reason.includes("too big") ? messageTooLarge() : new Disconnected({ reason: "Malformed", message: reason })
}

/** A Socket on a WebSocket of `Bun.serve`. */
export class BunWebSocket extends Socket {
  readonly kind = "messages"
  private readonly ws: NativeWebSocket<unknown>
  /** Whether Bun may hold unsent bytes. It saves asking on each read. */
  private isBackedUp = false
  private queuedPongs = 0
  /** Bun never frees the buffer in which it joined a message's parts, so a connection weighs as much as its largest. */
  private largest = 0
  private static readonly traits = { partialBytes: (socket: BunWebSocket) => socket.largest }
  /** Set once nothing more is to be written. */
  private closeCode: number | undefined = undefined

  // A ping is no sign of life here. Bun hides a message that has arrived in part, and pings could keep one for ever.
  static readonly handlers: WebSocketHandlers<BunWebSocket> = {
    message({ data: socket }, message) {
      const bytes = typeof message === "string" ? Buffer.from(message) : message
      if (bytes.length > socket.largest) socket.largest = bytes.length
      socket.received(bytes)
      socket.deliver()
    },
    ping(ws) {
      if (ws.getBufferedAmount() === 0) return
      ws.data.isBackedUp = true
      if (++ws.data.queuedPongs > maxQueuedPongs) ws.terminate()
    },
    drain(ws) {
      const socket = ws.data
      if (ws.getBufferedAmount() > 0) return
      socket.isBackedUp = false
      socket.queuedPongs = 0
      if (socket.closeCode === undefined) socket.drained()
      else ws.close(socket.closeCode)
    },
    close({ data: socket }, code, reason) {
      socket.closeCode = code
      // Bun reports a close from within the call that caused it, which may be in the middle of sending.
      queueMicrotask(() => {
        socket.ended(faultOf(code, reason))
        socket.closed()
      })
    }
  }

  constructor(ws: NativeWebSocket<unknown>, peer: Peer) {
    super(peer)
    this.ws = ws
    ws.data = this
    inletOf<BunWebSocket>(this).declare(BunWebSocket.traits)
  }

  get unsent(): number {
    return this.isBackedUp ? this.ws.getBufferedAmount() : 0
  }

  write(frames: ReadonlyArray<Uint8Array>, packed: boolean): boolean {
    if (this.closeCode !== undefined) return true
    const messages = packed ? packMessages(frames) : frames
    if (messages.length === 1 && this.ws.sendBinary(messages[0]!) > 0) return !this.isBackedUp
    if (messages.length > 1) this.sendTogether(messages)
    this.isBackedUp ||= this.ws.getBufferedAmount() > 0
    return !this.isBackedUp
  }

  // After `close`, Bun keeps what is unsent where it can be neither counted nor dropped. So that waits for the drain.
  end(why?: Disconnected): void {
    if (this.closeCode !== undefined) return
    this.closeCode = closeCodeOf(why)
    if (this.ws.getBufferedAmount() === 0) this.ws.close(this.closeCode)
  }

  destroy(): void {
    this.ws.terminate()
  }

  protected pause(): void {
    this.ws.pause()
  }

  protected resume(): void {
    this.ws.resume()
  }

  private sendTogether(messages: ReadonlyArray<Uint8Array>): void {
    const { ws } = this
    ws.cork(() => {
      for (let i = 0; i < messages.length; i++) ws.sendBinary(messages[i]!)
    })
  }
}
