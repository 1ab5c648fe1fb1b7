import type * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Pull from "effect/Pull"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { Account } from "../../../../base/src/memory.ts"
import { TokenBucket } from "../../../../base/src/tokenBucket.ts"
import { type CallError, Disconnected } from "../../../../wire/src/Errors.ts"
import { type Payload, Type } from "../../../../wire/src/Payload.ts"
import { BadData, callFailed } from "../../../../wire/src/seams.ts"
import { Commander } from "../../Commander.ts"
import type { Agreement, Codec } from "../../Protocol.ts"
import { Calls } from "../commander/calls.ts"
import { Dispatcher } from "../commander/dispatcher.ts"
import { type Callee, type Party, payloadOf, type Terms } from "../commander/party.ts"
import type { Connection, ConnectionOwner, Farewell, Receiver } from "../protocol/connection.ts"
import type { Engine } from "../protocol/engine.ts"
import { bytesOf, type Frame } from "../protocol/frames.ts"
import { Outbox } from "../protocol/outbox.ts"
import type { Entry } from "../routes/routeTable.ts"

/** Whose end of a session this is: a server's, a client's, or a gateway's. */
export interface EndpointOwner extends Callee, ConnectionOwner {
  /** The outbox refused a frame. Returns the error for its sender. */
  overflowed(): CallError | Disconnected
  /** It took one, but a sender that can wait should. */
  congested?(): void
}

/** A second way to the peer, for unreliable routes. */
export interface Datagrams {
  /** False leaves the frame to the stream. */
  send(frame: Uint8Array, entry: Entry): boolean
  /** Sees each call that came by the stream. True if it is not to be dispatched. */
  intercept(payload: Payload): boolean
}

// The size limit does not count a frame's header.
const headerAllowance = 4
const failureLogsPerSecond = 10

const ended = () => Effect.void

/** One end of a session: it joins the calls in both directions to whichever connection the session has now. */
export class Endpoint implements Party, Receiver {
  readonly engine: Engine
  readonly owner: EndpointOwner
  readonly codec: Codec
  readonly native: boolean
  readonly cancels: boolean
  readonly tracing: boolean
  readonly maxFrameSize: number
  /** What this session alone holds. */
  readonly memory: Account
  readonly outbox: Outbox
  connection: Connection | undefined = undefined
  /** Why the session ended, once it has. */
  ended: Disconnected | undefined = undefined
  datagrams: Datagrams | undefined = undefined
  /** Both are made on first use, so an idle session has neither. */
  private dispatcher: Dispatcher | undefined = undefined
  private calls: Calls | undefined = undefined
  /** The Commander passed its Stream on untouched, so nothing is lost by skipping that Stream. */
  private isUntouched = false
  private logRate: TokenBucket | undefined = undefined

  constructor(engine: Engine, owner: EndpointOwner, terms: Terms, memory = new Account()) {
    this.engine = engine
    this.owner = owner
    this.codec = terms.codec
    this.native = terms.native
    this.cancels = terms.cancels ?? terms.native
    this.tracing = terms.tracing === true
    this.maxFrameSize = Math.min((terms.peerMaxMessageSize ?? Infinity) + headerAllowance, 2 ** 30 - 1)
    this.memory = memory
    this.outbox = new Outbox(engine, memory, terms.resumable === true)
  }

  get inbound(): Dispatcher {
    return (this.dispatcher ??= new Dispatcher(this))
  }

  get outbound(): Calls {
    return (this.calls ??= new Calls(this))
  }

  get isExpecting(): boolean {
    return this.calls !== undefined && this.calls.size > 0
  }

  get takesShortcut(): boolean {
    return this.isUntouched && !this.dispatcher?.hasBacklog
  }

  /** Makes `connection` the one this session writes to. `peerReceived` is where a resumed peer left off. */
  attach(connection: Connection, peerReceived = 0): void {
    this.connection = connection
    connection.passTo(this)
    this.outbox.attach(connection, peerReceived)
  }

  /** Keeps what is sent, for the next connection. */
  detach(): void {
    this.connection = undefined
    this.isUntouched = false
    this.outbox.detach()
  }

  /** The life of a connection after its handshake. It ends when the input does. */
  serve(connection: Connection, agreement: Agreement): Effect.Effect<void, Disconnected> {
    connection.agree(agreement, this)
    const payloads = Stream.fromPull(Effect.succeed(Effect.suspend(() => connection.pull(this.outbox))))
    return Context.get(this.engine.connectionContext, Commander)(payloads, {
      dispatch: (incoming) =>
        Effect.flatMap(this.awaitRoom(connection), () => {
          this.isUntouched = incoming === payloads
          return this.isUntouched
            ? Pull.catchDone(this.routeAll(connection), ended)
            : Stream.runForEachArray(incoming, (batch) => (this.route(batch), this.awaitRoom(connection)))
        }),
      send: (payload) =>
        Effect.suspend((): Effect.Effect<void, CallError | Disconnected> => this.send(payload) ?? Effect.void)
    })
  }

  route(batch: ReadonlyArray<Payload>): void {
    const arrived = this.engine.timers.now()
    for (let i = 0; i < batch.length && this.ended === undefined; i++) {
      const payload = batch[i]!
      if (payload.type === Type.Response || payload.type === Type.Item) this.calls?.receive(payload)
      else if (!this.datagrams?.intercept(payload)) this.inbound.receive(payload, arrived)
    }
    this.engine.checkMemory()
  }

  expect(): void {
    this.dispatcher?.reconsiderReading()
  }

  inputEnded(): void {
    this.dispatcher?.reconsiderReading()
  }

  connectionEnded(connection: Connection, why: Disconnected, defect: Cause.Cause<unknown> | undefined): Farewell {
    return this.owner.connectionEnded(connection, why, defect)
  }

  /** Sends unreliable routes that way too, until the scope closes. */
  useDatagrams(datagrams: Datagrams): Effect.Effect<void, never, Scope.Scope> {
    return Effect.acquireRelease(
      Effect.sync(() => void (this.datagrams = datagrams)),
      () => Effect.sync(() => (this.datagrams = undefined))
    )
  }

  encode(payload: Payload): Uint8Array | BadData | undefined {
    try {
      return this.codec.encode(payload)
    } catch (error) {
      return new BadData(error)
    }
  }

  encodeCommand(entry: Entry, value: unknown): Uint8Array | BadData | undefined {
    const data = entry.payload.encode(value, this.codec.format)
    return data instanceof BadData ? data : this.encode(payloadOf(Type.Command, entry.name, 0, data))
  }

  send(payload: Payload): CallError | Disconnected | undefined {
    return this.ended ?? this.sendFrame(this.encode(payload), undefined)
  }

  /** True if a command's frame went by datagram. */
  sendDatagram(frame: Frame | BadData | undefined, entry: Entry): boolean {
    if (this.datagrams === undefined || frame === undefined || frame instanceof BadData) return false
    return this.datagrams.send(bytesOf(frame), entry)
  }

  sendFrame(frame: Frame | BadData | undefined, dropKey?: string): CallError | Disconnected | undefined {
    if (frame === undefined || this.ended !== undefined) return this.ended
    if (frame instanceof BadData) return callFailed("bad_payload", frame.message)
    if (frame.length > this.maxFrameSize) {
      const limit = this.maxFrameSize - headerAllowance
      return callFailed("bad_payload", `A message of ${frame.length} bytes is over the peer's limit of ${limit}`)
    }
    if (!this.outbox.push(frame, dropKey)) return this.owner.overflowed()
    if (this.owner.congested !== undefined && this.outbox.isCongested) this.owner.congested()
    this.engine.checkMemory()
    return undefined
  }

  sendOrEnd(payload: Payload): CallError | undefined {
    const error = this.send(payload)
    if (error === undefined || error instanceof Disconnected) return undefined
    if (error.reason === "bad_payload") return error
    this.owner.end(new Disconnected({ reason: "SlowConsumer", message: error.message }))
    return undefined
  }

  /** A peer that can make a call fail can do it on every message, and must not fill the log that way. */
  mayLogFailure(): boolean {
    const now = this.engine.timers.now()
    return (this.logRate ??= new TokenBucket(failureLogsPerSecond, now)).take(now)
  }

  /** Sends and routes nothing more, after writing what waits if `flush`. Returns the connection, for the owner to close. */
  end(why: Disconnected, flush: boolean): Connection | undefined {
    const { connection } = this
    this.ended = why
    this.connection = undefined
    this.outbox.close(flush)
    return connection
  }

  failCalls(why: Disconnected): void {
    this.calls?.failAll(why)
  }

  /** Waits until no request or command is left. */
  awaitIdle(): Effect.Effect<void> {
    return this.dispatcher?.awaitIdle() ?? Effect.void
  }

  /** For when the peer is gone: nobody awaits an answer, but its commands still run, for up to `closeTimeout`. */
  finishCommands(): Effect.Effect<void> {
    const { dispatcher, engine } = this
    if (dispatcher === undefined) return Effect.void
    dispatcher.keepCommandsOnly()
    return engine.timers.within(engine.bounds.closeTimeout, dispatcher.awaitIdle(), () =>
      engine.stats.hit("closeTimeout")
    )
  }

  /** Starts no more calls. */
  stop(): void {
    this.dispatcher?.stop()
  }

  /** Interrupts what runs, and waits for its finalizers. A handler that asks for this names itself as `except`. */
  interruptAll(except?: Fiber.Fiber<unknown, unknown>): Effect.Effect<void> {
    return this.dispatcher?.interruptAll(except) ?? Effect.void
  }

  private awaitRoom({ inlet }: Connection): Effect.Effect<void, Disconnected> {
    return this.dispatcher?.awaitRoom(inlet) ?? Effect.void
  }

  /** What running the untouched Stream does, without the closures that each idle connection would keep for it. */
  private routeAll(connection: Connection): Effect.Effect<never, Disconnected | Cause.Done> {
    return Effect.flatMap(connection.pull(this.outbox), (batch) => {
      this.route(batch)
      return Effect.flatMap(this.awaitRoom(connection), () => this.routeAll(connection))
    })
  }
}
