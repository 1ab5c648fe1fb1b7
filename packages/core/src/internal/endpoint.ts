import type * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Stream from "effect/Stream"
import { type CallError, Disconnected } from "../../../wire/src/Errors.ts"
import { BadData } from "../../../wire/src/internal/dataCodec.ts"
import { callFailed } from "../../../wire/src/internal/failureCodec.ts"
import { type Payload, Type } from "../../../wire/src/Payload.ts"
import type { Agreement, Codec } from "../Protocol.ts"
import { Calls } from "./calls.ts"
import type { Connection } from "./connection.ts"
import { Dispatcher } from "./dispatcher.ts"
import type { Engine } from "./engine.ts"
import type { Frame } from "./frames.ts"
import { Account } from "./memory.ts"
import { Outbox } from "./outbox.ts"
import type { Entry } from "./routeTable.ts"
import type { Binding } from "./task.ts"
import { TokenBucket } from "./tokenBucket.ts"

/** What a handshake settled about a session. */
export interface Terms {
  readonly codec: Codec
  readonly native: boolean
  readonly resumable: boolean
  /** The largest message the peer takes, if it said. */
  readonly peerMaxMessageSize: number
  readonly tracing: boolean
}

/** A second way to the peer, for unreliable routes. */
export interface Datagrams {
  /** False leaves the frame to the stream. */
  send(frame: Uint8Array | BadData | undefined, entry: Entry): boolean
  /** Sees each call that came by the stream. True if it is not to be dispatched. */
  intercept(payload: Payload): boolean
}

// Shardy's block header, which the size limit does not count.
const headerAllowance = 4

const failureLogsPerSecond = 10

export const payloadOf = (type: Type, name: string, id: number, data: Uint8Array, trace?: string): Payload => ({
  type,
  name,
  id,
  data,
  error: "",
  trace,
  note: undefined
})

/** One end of a session: the stack that a server and a client both run. */
export abstract class Endpoint {
  readonly engine: Engine
  readonly codec: Codec
  readonly native: boolean
  readonly tracing: boolean
  /** What this session alone holds. */
  readonly memory: Account
  readonly outbox: Outbox
  /** Both are made on first use, so an idle session has neither. */
  dispatcher: Dispatcher | undefined = undefined
  calls: Calls | undefined = undefined
  /** Why the session ended, once it has. */
  ended: Disconnected | undefined = undefined
  datagrams: Datagrams | undefined = undefined
  readonly maxFrameSize: number
  private logRate: TokenBucket | undefined = undefined

  constructor(engine: Engine, terms: Terms, memory = new Account()) {
    this.memory = memory
    this.engine = engine
    this.codec = terms.codec
    this.native = terms.native
    this.tracing = terms.tracing
    this.maxFrameSize = Math.min(terms.peerMaxMessageSize + headerAllowance, 2 ** 30 - 1)
    this.outbox = new Outbox(engine, memory, terms.resumable)
  }

  abstract binding(name: string): Binding | undefined
  /** Starts a handler's Fiber at once. */
  abstract run(effect: Effect.Effect<unknown, unknown>, context?: Context.Context<never>): Fiber.Fiber<unknown, unknown>
  /** Logs and hooks for a call that failed. `hidden` if the peer was only told `internal`. */
  abstract failed(route: string, cause: Cause.Cause<unknown>, hidden: boolean): Effect.Effect<unknown> | undefined
  abstract unknownRoute(payload: Payload): Effect.Effect<unknown> | undefined
  /** The outbox refused a frame. Returns the error for its sender. */
  abstract overflowed(): CallError | Disconnected
  /** A connection's input stopped, or went silent. */
  abstract connectionEnded(connection: Connection, why: Disconnected, how: "input" | "silence"): void
  /** Ends the session, once. */
  abstract end(why: Disconnected): void

  /** Whether calls can be cancelled, in either direction. */
  get cancels(): boolean {
    return this.native
  }

  get inbound(): Dispatcher {
    return (this.dispatcher ??= new Dispatcher(this))
  }

  get outbound(): Calls {
    return (this.calls ??= new Calls(this))
  }

  /** A peer that can make a call fail can do it on every message, and must not fill the log that way. */
  protected mayLogFailure(): boolean {
    const now = this.engine.timers.now()
    return (this.logRate ??= new TokenBucket(failureLogsPerSecond, now)).take(now)
  }

  /** Makes `connection` the one this session writes to. */
  attach(connection: Connection, peerReceived: number): void {
    connection.endpoint = this
    this.outbox.attach(connection, peerReceived)
  }

  /** The body of a connection's Fiber after its handshake. It ends when the input does. */
  serve(connection: Connection, agreement: Agreement): Effect.Effect<void, Disconnected> {
    const payloads = connection.payloads(agreement, this)
    return this.engine.commander(payloads, {
      dispatch: (incoming) =>
        Effect.flatMap(this.awaitRoom(connection), () => {
          connection.routesDirectly = incoming === payloads && agreement.codec === this.codec
          return Stream.runForEachArray(incoming, (batch) => {
            this.route(batch)
            return this.awaitRoom(connection)
          })
        }),
      send: (payload) =>
        Effect.suspend(() => {
          const error = this.send(payload)
          return error === undefined ? Effect.void : Effect.fail(error)
        })
    })
  }

  /** Undefined if this wire cannot say it. */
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

  sendFrame(frame: Frame | BadData | undefined, dropKey: string | undefined): CallError | Disconnected | undefined {
    if (frame === undefined || this.ended !== undefined) return this.ended
    if (frame instanceof BadData) return callFailed("bad_payload", frame.message)
    if (frame.length > this.maxFrameSize) {
      const limit = this.maxFrameSize - headerAllowance
      return callFailed("bad_payload", `A message of ${frame.length} bytes is over the peer's limit of ${limit}`)
    }
    if (!this.outbox.push(frame, dropKey)) return this.overflowed()
    this.engine.checkMemory()
    return undefined
  }

  /** For what has no caller to fail, such as a response: if it cannot wait, the session ends rather than skip it. */
  sendOrEnd(payload: Payload): CallError | undefined {
    const error = this.send(payload)
    if (error === undefined || error instanceof Disconnected) return undefined
    if (error.reason === "bad_payload") return error
    this.end(new Disconnected({ reason: "SlowConsumer", message: error.message }))
    return undefined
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

  private awaitRoom(connection: Connection): Effect.Effect<void, Disconnected> {
    return this.dispatcher?.awaitRoom(connection) ?? Effect.void
  }
}
