import type { Duplex } from "node:stream"
import { WebSocket } from "ws"
import { cost } from "../../../base/src/heap.ts"
import { packedMessageSize, packMessages } from "../../../base/src/packing.ts"
import { inletOf } from "../../../core/src/seams.ts"
import { type Peer, Socket } from "../../../core/src/Transport.ts"
import { Disconnected, type DisconnectReason } from "../../../wire/src/Errors.ts"
import { bigFrame, descriptorOf, hasRoom, lost, writeBytes, writeParts, writesInPlace } from "./streamSocket.ts"
import { frameInPlace, frameMessages } from "./webSocketFrames.ts"

const owner = Symbol("owner")
type Owned = { [owner]: WsSocket }

// Room for any wire's header around a message of the largest size.
const headerAllowance = 16

/** Pings are answered here, since `ws` would queue pongs without bound for a peer that does not read. */
export const wsOptions = (maxMessageSize: number) => ({
  maxPayload: Math.max(maxMessageSize + headerAllowance, packedMessageSize),
  perMessageDeflate: false,
  autoPong: false
})

export const messageTooLarge = (): Disconnected =>
  new Disconnected({ reason: "TooLarge", message: "A WebSocket message is over the size limit" })

export const whyFailed = (error: Error & { readonly code?: string }): Disconnected =>
  error.code === "WS_ERR_UNSUPPORTED_MESSAGE_LENGTH"
    ? messageTooLarge()
    : error.code?.startsWith("WS_ERR_")
      ? new Disconnected({ reason: "Malformed", message: error.message })
      : lost(error)

// RFC 6455 section 7.4.1, and IANA's 1013 for "try again later". Any other reason is a normal close.
const closeCodes: Partial<Record<DisconnectReason, number>> = {
  ServerDown: 1001,
  Malformed: 1002,
  Timeout: 1008,
  Handshake: 1008,
  Incompatible: 1008,
  Expired: 1008,
  SlowConsumer: 1008,
  TooLarge: 1009,
  Unknown: 1011,
  Overloaded: 1013
}

export const closeCodeOf = (why: Disconnected | undefined): number => (why && closeCodes[why.reason]) ?? 1000

const closeNow = (ws: WebSocket, code?: number, reason?: string | Buffer) =>
  WebSocket.prototype.close.call(ws, code, reason)

/** A Socket on a `ws` connection and the stream under it. */
export class WsSocket extends Socket {
  readonly kind = "messages"
  private static readonly copying = { partialBytes: (socket: WsSocket) => socket.partialBytes }
  private static readonly borrowing = { ...WsSocket.copying, borrowsFrames: true }
  private partialBytes = 0
  private readonly ws: WebSocket
  private readonly stream: Duplex
  private readonly descriptor: number
  /** Whether the read at hand completed a message. */
  private completed = false
  private readonly side: "server" | "client"

  constructor(ws: WebSocket, stream: Duplex, peer: Peer, side: "server" | "client") {
    super(peer)
    this.ws = ws
    this.stream = stream
    this.descriptor = descriptorOf(stream)
    this.side = side
    ;(ws as unknown as Owned)[owner] = (stream as unknown as Owned)[owner] = this
    inletOf<WsSocket>(this).declare(side === "server" && writesInPlace(stream) ? WsSocket.borrowing : WsSocket.copying)
    ws.close = WsSocket.closeSoon
    ws.on("message", WsSocket.onMessage as never)
      .on("ping", WsSocket.onPing as never)
      .on("error", WsSocket.onError as never)
      .on("close", WsSocket.onClose as never)
    // `ws` emits a read's messages from its own, earlier listener, so this one ends the batch.
    stream.on("data", WsSocket.onRead).on("drain", WsSocket.onDrain)
  }

  private static onMessage(this: Owned, message: Buffer): void {
    this[owner].completed = true
    this[owner].received(message)
  }

  private static onRead(this: Owned, { length }: Buffer): void {
    const socket = this[owner]
    // `ws` does not say what it keeps of a message, so this is the most it can be: all reads since the last one.
    socket.partialBytes = socket.completed ? 0 : socket.partialBytes + length + cost.bytes
    socket.completed = false
    socket.deliver()
  }

  /** On bad input `ws` closes first, and then tells us. The wait lets the kick go ahead of its close frame. */
  private static closeSoon(this: WebSocket, code?: number, reason?: string | Buffer): void {
    setImmediate(() => closeNow(this, code, reason))
  }

  private static onPing(this: Owned, data: Buffer): void {
    if (!this[owner].stream.writableNeedDrain) this[owner].ws.pong(data)
  }

  private static onDrain(this: Owned): void {
    this[owner].drained()
  }

  private static onError(this: Owned, error: Error): void {
    this[owner].ended(whyFailed(error))
  }

  private static onClose(this: Owned): void {
    this[owner].closed()
  }

  get unsent(): number {
    return this.stream.writableLength
  }

  write(frames: ReadonlyArray<Uint8Array>, packed: boolean): boolean {
    const { ws, stream } = this
    if (ws.readyState !== ws.OPEN || !stream.writable) return true
    if (this.side === "client") {
      stream.cork()
      for (const message of packed ? packMessages(frames) : frames) ws.send(message)
      stream.uncork()
    } else if (frames.length > 0 && frames.at(-1)!.length >= bigFrame) writeParts(stream, frameInPlace(frames, packed))
    else writeBytes(stream, this.descriptor, frameMessages(frames, packed))
    return hasRoom(stream)
  }

  end(why?: Disconnected): void {
    closeNow(this.ws, closeCodeOf(why))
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
}
