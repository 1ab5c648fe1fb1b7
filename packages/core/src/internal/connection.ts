import type { NonEmptyArray, NonEmptyReadonlyArray } from "effect/Array"
import type * as Cause from "effect/Cause"
import * as Channel from "effect/Channel"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Pull from "effect/Pull"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { Disconnected } from "../../../wire/src/Errors.ts"
import { cost } from "../../../wire/src/internal/heap.ts"
import { type Payload, Type } from "../../../wire/src/Payload.ts"
import type { Agreement, Codec, Link, Wire } from "../Protocol.ts"
import type { Endpoint } from "./endpoint.ts"
import type { Engine } from "./engine.ts"
import { FrameReader } from "./frameReader.ts"
import type { SharedFrame } from "./frames.ts"
import type { Inlet, SocketOwner } from "./inlet.ts"
import { botHeartbeat, Keepalive } from "./keepalive.ts"
import { Account, weigh } from "./memory.ts"
import { nativeKick, receivedCount, wantsAnswer } from "./shardy/control.ts"
import { inletOf, type Socket } from "./socket.ts"
import type { Timer } from "./timers.ts"

type Read<A> = Effect.Effect<NonEmptyReadonlyArray<A>, Disconnected | Cause.Done>

// Other connections get a turn after this many frames of one read.
const maxFramesAtOnce = 1024
const maxDirectBytes = 16 * 1024
// A handshake's bodies are decoded, and kept until it ends.
const handshakeGrowth = 24

const sizeOf = (parts: ReadonlyArray<Uint8Array>): number => {
  let size = 0
  for (let i = 0; i < parts.length; i++) size += parts[i]!.length
  return size
}

const malformed = (message: string) => new Disconnected({ reason: "Malformed", message })

export const peerClosed = (): Disconnected =>
  new Disconnected({ reason: "Closed", message: "The peer closed the connection" })

/** One socket and the Fiber that reads it. Its Endpoint, the session, may outlive it. */
export class Connection implements SocketOwner {
  readonly socket: Socket
  readonly inlet: Inlet<Socket>
  /** What the socket holds in each direction. */
  readonly memory = new Account()
  readonly keepalive = new Keepalive()
  native = false
  fiber: Fiber.Fiber<unknown, unknown> | undefined = undefined
  endpoint: Endpoint | undefined = undefined
  /** Why it is closing, once it is. */
  closing: Disconnected | undefined = undefined
  /** Nothing stands between this connection's payloads and the built-in routing. */
  routesDirectly = false
  protected readonly engine: Engine
  private readonly wire: Pick<Wire, "framing" | "kick">
  private readonly onReleased: ((connection: Connection) => void) | undefined
  private reader: FrameReader | undefined = undefined
  private read: Read<Uint8Array> = Effect.never
  /** What the handshake has not taken. */
  private frames: Array<Uint8Array> = []
  /** Undefined once the handshake is over. */
  private handshakeWeight: number | undefined = 0
  /** A big frame that the socket is writing, and that others may be writing too. */
  private borrowed: SharedFrame | undefined = undefined
  private closeTimer: Timer | undefined = undefined

  constructor(
    engine: Engine,
    wire: Pick<Wire, "framing" | "kick">,
    socket: Socket,
    onReleased?: (connection: Connection) => void
  ) {
    this.engine = engine
    this.wire = wire
    this.socket = socket
    this.onReleased = onReleased
    this.inlet = inletOf(socket)
    this.inlet.owner = this
    if (socket.peer.headers !== undefined) this.handshakeWeight = weigh(socket.peer.headers)
    engine.connections.add(this)
  }

  /** Starts reading, and yields what a handshake needs. */
  open(): Effect.Effect<Link, never, Scope.Scope> {
    // `Stream.toPull` would add a lock and a copy of the Context to every read.
    const reads = Effect.flatMap(Effect.scope, (scope) => Channel.toPullScoped(this.socket.incoming.channel, scope))
    return Effect.map(reads, (read) => {
      const reader = new FrameReader(this.wire.framing(this.socket.kind), this.engine.bounds.maxMessageSize)
      this.reader = reader
      this.read = read
      this.recount()
      const receive: Effect.Effect<Uint8Array, Disconnected | Cause.Done> = Effect.suspend(() => {
        const frame = this.frames.shift()
        if (frame !== undefined) return Effect.succeed(frame)
        if (reader.fault !== undefined) return Effect.fail(reader.fault)
        return Effect.flatMap(this.nextFrames(), (frames) => ((this.frames = frames), receive))
      })
      return {
        peer: this.socket.peer,
        kind: this.socket.kind,
        receive: Pull.catchDone(receive, () => Effect.fail(peerClosed())),
        send: (frame) => Effect.sync(() => void this.write([frame]))
      }
    })
  }

  /** What arrives after the handshake, a batch for each read. */
  payloads({ codec, heartbeat }: Agreement, endpoint: Endpoint): Stream.Stream<Payload, Disconnected> {
    this.keepalive.heartbeat = heartbeat ?? {}
    this.handshakeWeight = undefined
    const reader = this.reader!
    const next = (frames: ReadonlyArray<Uint8Array>): Read<Payload> => {
      const batch = this.decode(frames, codec, endpoint)
      if (batch !== undefined) return Effect.succeed(batch)
      return reader.fault === undefined ? Effect.flatMap(this.nextFrames(), next) : Effect.fail(reader.fault)
    }
    this.recount()
    return Stream.fromPull(Effect.succeed(Effect.suspend(() => next(this.frames.splice(0)))))
  }

  /** `big` is the last of the frames, if it is big and shared. */
  write(frames: ReadonlyArray<Uint8Array>, big?: SharedFrame): boolean {
    if (this.inlet.isClosed) return true
    this.engine.stats.bytesOut += sizeOf(frames)
    this.keepalive.wrote()
    try {
      const hasRoom = this.socket.write(frames, this.native)
      if (!hasRoom) {
        if (this.inlet.borrowsFrames && this.borrowed === undefined) (this.borrowed = big)?.hold()
        this.recount()
      }
      return hasRoom
    } catch (defect) {
      this.abort(defect)
      return false
    }
  }

  /** Cuts the connection, because its Socket or Wire threw in a loop that all connections share. */
  abort(defect: unknown): void {
    this.engine.report(defect)
    // Not at once: the caller may be in the middle of sending.
    this.engine.soon(() => this.socket.destroy())
  }

  tick(millis: number): void {
    if (this.closing !== undefined) return
    const { inlet, keepalive, native, endpoint } = this
    const { limit } = this.engine.pulse
    keepalive.tick(inlet.heard || !inlet.isListening, millis)
    inlet.heard = false
    if (keepalive.isDead(native, limit)) {
      const why = new Disconnected({ reason: "Timeout", message: "The peer went silent" })
      return endpoint === undefined ? this.giveUpHandshake(why) : endpoint.connectionEnded(this, why, "silence")
    }
    endpoint?.outbox.tick(keepalive.shouldBeat(native, limit, inlet.isListening))
  }

  /** Ends the connection by interrupting its Fiber. With `kick` the peer is told why, if its wire can say it. */
  close(why: Disconnected, kick: boolean): void {
    if (this.closing !== undefined) return
    this.closing = why
    const { socket, inlet, engine } = this
    inlet.discard()
    if (why.reason === "Lost") socket.destroy()
    else if (!inlet.isClosed) {
      const frame = kick ? this.kickFrame(why) : undefined
      if (frame !== undefined) this.write([frame])
      this.closeTimer = engine.timers.after(engine.bounds.closeTimeout, () => socket.destroy())
      socket.end(why)
    }
    this.fiber?.interruptUnsafe()
  }

  /** A native client takes a kick as final, and a slow handshake should be tried again, so it is only cut. */
  giveUpHandshake(why: Disconnected): void {
    this.close(why, !this.native)
  }

  /** Waking the Fiber costs as much as routing a message, so a read that needs no waiting is routed from here. */
  socketRead(chunks: ReadonlyArray<Uint8Array>): boolean {
    const { endpoint } = this
    if (!this.routesDirectly || endpoint === undefined || endpoint.dispatcher?.hasBacklog) return false
    if (chunks.length > maxFramesAtOnce || sizeOf(chunks) > maxDirectBytes) return false
    try {
      const batch = this.decode(this.split(chunks, Infinity), endpoint.codec, endpoint)
      if (batch !== undefined) endpoint.route(batch)
      if (this.reader!.fault !== undefined) this.inlet.end(this.reader!.fault)
    } catch (defect) {
      this.abort(defect)
    }
    return true
  }

  socketHolds(): void {
    this.recount()
    this.engine.checkMemory()
  }

  socketDrained(): void {
    this.giveBack()
    this.endpoint?.outbox.drained(this)
  }

  socketEnded(): void {
    this.endpoint?.dispatcher?.reconsiderReading()
  }

  socketClosed(): void {
    this.engine.timers.cancel(this.closeTimer)
    this.giveBack()
    this.onReleased?.(this)
    this.engine.release(this)
  }

  protected split(chunks: ReadonlyArray<Uint8Array>, most: number): Array<Uint8Array> {
    const size = sizeOf(chunks)
    this.engine.stats.bytesIn += size
    const frames = this.reader!.read(chunks, most)
    if (this.handshakeWeight !== undefined) {
      this.handshakeWeight += sizeOf(frames) * handshakeGrowth + frames.length * cost.bytes
    }
    this.socketHolds()
    return frames
  }

  private nextFrames(): Effect.Effect<Array<Uint8Array>, Disconnected | Cause.Done> {
    const reader = this.reader!
    if (!reader.hasUnread) return Effect.map(this.read, (chunks) => this.split(chunks, maxFramesAtOnce))
    return Effect.map(Effect.yieldNow, () => {
      this.inlet.onPortion?.()
      const frames = reader.more(maxFramesAtOnce)
      if (this.handshakeWeight !== undefined) this.handshakeWeight += sizeOf(frames) * handshakeGrowth
      this.socketHolds()
      return frames
    })
  }

  private giveBack(): void {
    this.borrowed?.release()
    this.borrowed = undefined
    this.recount()
  }

  private recount(): void {
    const { inlet, memory } = this
    if (inlet.isClosed) return memory.remove(memory.bytes)
    const unsent = Math.max(0, this.socket.unsent - (this.borrowed?.length ?? 0)) || 0
    const held = unsent + inlet.held + (this.reader?.held ?? 0) + (this.handshakeWeight ?? 0)
    if (held !== memory.bytes) memory.add(held - memory.bytes)
  }

  private kickFrame(why: Disconnected): Uint8Array | undefined {
    const stage = this.endpoint === undefined ? "handshake" : "ready"
    try {
      return this.native ? nativeKick(why, stage) : this.wire.kick?.(why, stage)
    } catch (defect) {
      return void this.engine.report(defect)
    }
  }

  private decode(
    frames: ReadonlyArray<Uint8Array>,
    codec: Codec,
    { outbox }: Endpoint
  ): NonEmptyArray<Payload> | undefined {
    let batch: NonEmptyArray<Payload> | undefined
    let size = 0
    let asked = false
    try {
      for (let i = 0; i < frames.length; i++) {
        const frame = frames[i]!
        const decoded = codec.decode(frame)
        if (decoded === undefined) continue
        if (decoded === "heartbeat") {
          this.keepalive.peerBeats = true
          if (this.native) outbox.acknowledge(receivedCount(frame))
          if (this.native) asked ||= wantsAnswer(frame)
          else if (this.keepalive.heartbeat.answer) outbox.beat("answer")
          continue
        }
        if (decoded instanceof Disconnected) throw decoded
        if (decoded.type > Type.Response && !this.native) throw malformed("A payload has an unknown type")
        size += frame.length
        if (batch === undefined) batch = [decoded]
        else batch.push(decoded)
      }
    } catch (error) {
      this.reader!.fault =
        error instanceof Disconnected ? error : malformed(error instanceof Error ? error.message : "Bad frame")
    }
    if (asked) outbox.answerNow()
    if (batch === undefined) return undefined
    outbox.countReceived(batch.length, size)
    if (this.keepalive.heartbeat === botHeartbeat) outbox.beat("answer")
    return batch
  }
}
