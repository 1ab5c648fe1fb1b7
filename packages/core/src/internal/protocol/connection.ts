import type { NonEmptyArray, NonEmptyReadonlyArray } from "effect/Array"
import * as Cause from "effect/Cause"
import * as Channel from "effect/Channel"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as Pull from "effect/Pull"
import type * as Scope from "effect/Scope"
import { sizeOf } from "../../../../base/src/bytes.ts"
import { Account, weigh } from "../../../../base/src/memory.ts"
import type { Timer } from "../../../../base/src/timers.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import { type Payload, Type } from "../../../../wire/src/Payload.ts"
import type { Agreement, Codec, Link, Wire } from "../../Protocol.ts"
import type { Inlet, InletListener } from "../transport/inlet.ts"
import { inletOf, type Socket } from "../transport/socket.ts"
import { type Control, DeclaredControl } from "./control.ts"
import type { Engine, Ticking } from "./engine.ts"
import { FrameReader } from "./frameReader.ts"
import type { SharedFrame } from "./frames.ts"
import { Keepalive } from "./keepalive.ts"
import type { Outbox, Outlet } from "./outbox.ts"

type Read<A> = Effect.Effect<NonEmptyReadonlyArray<A>, Disconnected | Cause.Done>

/** How a connection ends. With `tell` the peer gets the reason, if its wire can say it. */
export interface Farewell {
  readonly why: Disconnected
  readonly tell: boolean
}

/** Whoever a connection belongs to: first the handshake, and then a session. */
export interface ConnectionOwner {
  /** Is called once, as the Fiber ends, while frames can still be written. `defect` is what it died of, if it did. */
  connectionEnded(connection: Connection, why: Disconnected, defect: Cause.Cause<unknown> | undefined): Farewell
}

/** What a connection knows of the stage above it. */
export interface Receiver extends ConnectionOwner {
  readonly outbox: Outbox
  /** The shortcut: true if a short read may go straight to `route`, without waking the Fiber. */
  readonly takesShortcut: boolean
  route(batch: ReadonlyArray<Payload>): void
  inputEnded(): void
}

export interface ConnectionOptions {
  readonly wire: Pick<Wire, "framing">
  /** Stands until the handshake chooses another. By default there are no kicks and no pulse. */
  readonly control?: Control | undefined
  readonly owner: ConnectionOwner
  readonly onReleased?: (() => void) | undefined
}

// Other connections get a turn after this many frames of one read.
const maxFramesAtOnce = 1024
const maxShortcutBytes = 16 * 1024

const silent = new DeclaredControl({}, {})

const malformed = (message: string) => new Disconnected({ reason: "Malformed", message })
const peerClosed = () => new Disconnected({ reason: "Closed", message: "The peer closed the connection" })

/** One socket, and the Fiber that reads it. The end of that Fiber is the one way in which a connection ends. */
export class Connection implements InletListener, Outlet, Ticking {
  readonly socket: Socket
  readonly inlet: Inlet<Socket>
  /** What the socket holds in each direction. */
  readonly memory = new Account()
  /** Why it is closing, once it is. */
  closing: Disconnected | undefined = undefined
  wentSilent = false
  private readonly engine: Engine
  private readonly wire: Pick<Wire, "framing">
  private readonly reader: FrameReader
  private readonly keepalive = new Keepalive()
  private readonly onReleased: (() => void) | undefined
  private control: Control
  private owner: ConnectionOwner | undefined
  private receiver: Receiver | undefined = undefined
  private codec: Codec | undefined = undefined
  private fiber: Fiber.Fiber<unknown, unknown> | undefined = undefined
  private read: Read<Uint8Array> = Effect.never
  /** What the handshake has not taken. */
  private frames: Array<Uint8Array> = []
  /** A big frame that the socket is writing, and that others may be writing too. */
  private borrowed: SharedFrame | undefined = undefined
  private closeTimer: Timer | undefined = undefined

  constructor(engine: Engine, socket: Socket, options: ConnectionOptions) {
    this.engine = engine
    this.socket = socket
    this.wire = options.wire
    this.control = options.control ?? silent
    this.owner = options.owner
    this.onReleased = options.onReleased
    this.reader = new FrameReader(engine.bounds.maxMessageSize)
    this.inlet = inletOf(socket)
    this.inlet.listen(this)
    engine.watch(this)
  }

  get unsent(): number {
    return this.socket.unsent
  }

  /**
   * Makes the running Fiber this connection's. The handshake yields the work of the rest of its life, so that nothing of
   * the handshake stays in memory.
   */
  run<E>(handshake: (link: Link) => Effect.Effect<Effect.Effect<void, E>, E, Scope.Scope>): Effect.Effect<void, E> {
    // The Fiber keeps this Effect for as long as it runs.
    const pending = [handshake]
    const life = Effect.withFiber((fiber) => {
      this.fiber = fiber
      return this.closing === undefined ? Effect.flatten(Effect.flatMap(this.open(), pending.pop()!)) : Effect.interrupt
    })
    return this.finishing(life)
  }

  /** Ends the connection, by interrupting its Fiber. */
  close(why: Disconnected): void {
    if (this.closing !== undefined) return
    this.closing = why
    this.fiber?.interruptUnsafe()
    // Users' code may hold the interruption up.
    if (this.owner !== undefined) this.destroyLater()
  }

  choose(control: Control | undefined): void {
    this.control = control ?? silent
  }

  passTo(receiver: Receiver): void {
    if (this.owner !== undefined) this.owner = this.receiver = receiver
  }

  /** Keeps what is read from here on, for a handshake that another node may have to hear again. */
  record(): void {
    this.reader.record()
  }

  /** Undefined if nothing was being kept, or if it was far more than a handshake. */
  takeRecording(): Array<Uint8Array> | undefined {
    return this.reader.takeRecording()
  }

  /** Ends the handshake. From here on `pull` gives what arrives. */
  agree({ codec, heartbeat = {} }: Agreement, receiver: Receiver): void {
    this.passTo(receiver)
    this.codec = codec
    this.control = this.control.agreed?.(heartbeat) ?? this.control
    this.reader.endHandshake()
    this.recount()
  }

  /** The payloads of the next read. */
  pull(outbox: Outbox, frames: ReadonlyArray<Uint8Array> = this.frames.splice(0)): Read<Payload> {
    const batch = this.decode(frames, outbox)
    if (batch !== undefined) return Effect.succeed(batch)
    const { fault } = this.reader
    return fault === undefined
      ? Effect.flatMap(this.nextFrames(), (next) => this.pull(outbox, next))
      : Effect.fail(fault)
  }

  write(frames: ReadonlyArray<Uint8Array>, big?: SharedFrame): boolean {
    if (this.inlet.isClosed) return true
    this.engine.stats.wrote(sizeOf(frames))
    this.keepalive.wrote()
    try {
      if (this.socket.write(frames, this.control.isNative === true)) return true
      if (this.inlet.traits.borrowsFrames && this.borrowed === undefined) (this.borrowed = big)?.hold()
      this.recount()
    } catch (defect) {
      this.abort(defect)
    }
    return false
  }

  heartbeat(asks: boolean, received: number): Uint8Array | undefined {
    return this.control.heartbeat(asks, received)
  }

  /** Cuts the connection, because its Socket or Wire threw in a loop that all connections share. */
  abort(defect: unknown): void {
    this.engine.report(defect)
    // Not at once: the caller may be in the middle of sending.
    this.engine.soon(() => this.socket.destroy())
  }

  tick(millis: number): void {
    if (this.closing !== undefined) return
    const { inlet, keepalive } = this
    const { rhythm } = this.control
    const { limit } = this.engine.pulse
    keepalive.tick(inlet.takeHeard(), millis)
    this.wentSilent = keepalive.isDead(rhythm, limit)
    if (this.wentSilent) this.close(new Disconnected({ reason: "Timeout", message: "The peer went silent" }))
    else this.receiver?.outbox.tick(keepalive.shouldBeat(rhythm, limit, inlet.isListening))
  }

  /** The shortcut past the Streams. Waking the Fiber costs as much as routing a message. */
  takeRead(chunks: ReadonlyArray<Uint8Array>): boolean {
    const { receiver, reader } = this
    if (!receiver?.takesShortcut || this.closing !== undefined) return false
    if (chunks.length > maxFramesAtOnce || sizeOf(chunks) > maxShortcutBytes) return false
    const { outbox } = receiver
    // Writes wait for the end of the turn so as to go together. With one peer talking, there is nothing to wait for.
    const isPrompt = this.engine.heardAgain(this) && outbox.claimFlush()
    try {
      const batch = this.decode(this.split(chunks, Infinity), outbox)
      if (batch !== undefined) receiver.route(batch)
      if (reader.fault !== undefined) this.inlet.end(reader.fault)
    } catch (defect) {
      this.abort(defect)
    }
    if (isPrompt) outbox.flushScheduled()
    return true
  }

  socketHolds(): void {
    this.recount()
    this.engine.checkMemory()
  }

  socketDrained(): void {
    this.giveBack()
    this.receiver?.outbox.drained(this)
  }

  socketEnded(): void {
    this.receiver?.inputEnded()
  }

  socketClosed(): void {
    if (this.owner === undefined) this.engine.timers.cancel(this.closeTimer)
    this.giveBack()
    this.onReleased?.()
    this.engine.release(this)
  }

  // Apart from `run`, whose closures would keep the handshake alive.
  private finishing<E>(life: Effect.Effect<void, E, Scope.Scope>): Effect.Effect<void, E> {
    return Effect.scoped(Effect.onExitPrimitive(life, (exit) => void this.finish(exit)))
  }

  private open(): Effect.Effect<Link, never, Scope.Scope> {
    // `Stream.toPull` would add a lock and a copy of the Context to every read.
    const reads = Effect.flatMap(Effect.scope, (scope) => Channel.toPullScoped(this.socket.incoming.channel, scope))
    return Effect.map(reads, (read) => {
      const { reader, socket } = this
      reader.open(this.wire.framing(socket.kind))
      this.read = read
      this.recount()
      const receive: Effect.Effect<Uint8Array, Disconnected | Cause.Done> = Effect.suspend(() => {
        const frame = this.frames.shift()
        if (frame !== undefined) return Effect.succeed(frame)
        if (reader.fault !== undefined) return Effect.fail(reader.fault)
        return Effect.flatMap(this.nextFrames(), (frames) => ((this.frames = frames), receive))
      })
      return {
        peer: socket.peer,
        kind: socket.kind,
        receive: Pull.catchDone(receive, () => Effect.fail(peerClosed())),
        send: (frame) => Effect.sync(() => void this.write([frame]))
      }
    })
  }

  /** Runs once, however the Fiber ends. An interruption that gave no reason is a plain kick. */
  private finish(exit: Exit.Exit<unknown, unknown>): void {
    const { owner, control, inlet, socket } = this
    if (owner === undefined) return
    this.owner = undefined
    const cause = exit._tag === "Failure" ? exit.cause : Cause.fail(peerClosed())
    const error =
      this.closing ?? (Cause.hasInterruptsOnly(cause) ? new Disconnected({ reason: "Normal" }) : Cause.squash(cause))
    const isKnown = error instanceof Disconnected
    this.closing = isKnown ? error : new Disconnected({ reason: "Unknown" })
    inlet.discard()
    const { why, tell } = owner.connectionEnded(this, this.closing, isKnown ? undefined : cause)
    if (inlet.isClosed) return this.engine.timers.cancel(this.closeTimer)
    if (why.reason === "Lost" && !control.tellsEveryEnd) return socket.destroy()
    try {
      const frame = tell || control.tellsEveryEnd ? control.kick(why, this.receiver ? "ready" : "handshake") : undefined
      if (frame !== undefined) this.write([frame])
    } catch (defect) {
      this.engine.report(defect)
    }
    this.destroyLater()
    socket.end(why)
  }

  private destroyLater(): void {
    this.closeTimer ??= this.engine.timers.after(this.engine.bounds.closeTimeout, () => {
      this.finish(Exit.void)
      this.socket.destroy()
    })
  }

  private split(chunks: ReadonlyArray<Uint8Array>, most: number): Array<Uint8Array> {
    this.engine.stats.read(sizeOf(chunks))
    const frames = this.reader.read(chunks, most)
    this.socketHolds()
    return frames
  }

  private nextFrames(): Effect.Effect<Array<Uint8Array>, Disconnected | Cause.Done> {
    if (!this.reader.hasUnread) return Effect.map(this.read, (chunks) => this.split(chunks, maxFramesAtOnce))
    return Effect.map(Effect.yieldNow, () => {
      this.inlet.traits.onPortion?.(this.socket)
      const frames = this.reader.more(maxFramesAtOnce)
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
    const { inlet, memory, socket } = this
    if (inlet.isClosed) return memory.remove(memory.bytes)
    const unsent = Math.max(0, socket.unsent - (this.borrowed?.length ?? 0)) || 0
    const { headers } = socket.peer
    const held = unsent + inlet.held + this.reader.held + (headers === undefined || this.codec ? 0 : weigh(headers))
    if (held !== memory.bytes) memory.add(held - memory.bytes)
  }

  private decode(frames: ReadonlyArray<Uint8Array>, outbox: Outbox): NonEmptyArray<Payload> | undefined {
    const { control } = this
    const codec = this.codec!
    let batch: NonEmptyArray<Payload> | undefined
    let size = 0
    let asked = false
    try {
      for (let i = 0; i < frames.length; i++) {
        const frame = frames[i]!
        const decoded = codec.decode(frame)
        if (decoded === undefined) continue
        if (decoded === "heartbeat") {
          this.keepalive.heardBeat()
          const said = control.read?.(frame)
          if (said !== undefined) outbox.acknowledge(said.received)
          else if (control.rhythm.answer) outbox.beat("answer")
          asked ||= said?.asks === true
          continue
        }
        if (decoded instanceof Disconnected) throw decoded
        if (decoded.type > Type.Response && !control.isNative) throw malformed("A payload has an unknown type")
        size += frame.length
        if (batch === undefined) batch = [decoded]
        else batch.push(decoded)
      }
    } catch (error) {
      this.reader.fail(
        error instanceof Disconnected ? error : malformed(error instanceof Error ? error.message : "Bad frame")
      )
    }
    if (asked) outbox.answerNow()
    if (batch === undefined) return undefined
    outbox.countReceived(batch.length, size)
    if (control.rhythm.afterPayloads) outbox.beat("answer")
    return batch
  }
}
