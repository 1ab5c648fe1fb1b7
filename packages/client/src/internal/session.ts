import type * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type { Codec } from "../../../core/src/Protocol.ts"
import {
  type Bindings,
  Claim,
  type Connection,
  Endpoint,
  type EndpointOwner,
  type Entry,
  type Farewell,
  kickForm,
  type SessionAnswer
} from "../../../core/src/seams.ts"
import { type CallError, Disconnected } from "../../../wire/src/Errors.ts"
import { callFailed } from "../../../wire/src/seams.ts"
import type { Supervisor } from "./supervisor.ts"

/** The client's end of one session. */
export class ClientSession implements EndpointOwner {
  readonly id: string | undefined
  readonly endpoint: Endpoint
  readonly bindings: Bindings
  /** Undefined if the session cannot be resumed. */
  resume: { readonly token: string; readonly grace: number } | undefined
  private readonly context: Context.Context<never>
  private attempt = 0

  constructor({ engine, bindings, context }: Supervisor, codec: Codec, answer: SessionAnswer | undefined) {
    this.id = answer?.session
    this.resume = answer?.resume
    this.bindings = bindings
    this.context = context
    this.endpoint = new Endpoint(engine, this, {
      codec,
      native: answer !== undefined,
      resumable: answer?.resume !== undefined,
      peerMaxMessageSize: answer?.maxMessageSize,
      tracing: answer?.tracing
    })
  }

  get ended(): Disconnected | undefined {
    return this.endpoint.ended
  }

  get native(): boolean {
    return this.endpoint.native
  }

  nextClaim(): Claim | undefined {
    const { ledger } = this.endpoint.outbox
    if (this.ended || this.resume === undefined || this.id === undefined || ledger === undefined) return undefined
    const { received, oldest } = ledger
    return { session: this.id, token: this.resume.token, attempt: ++this.attempt, received, oldest }
  }

  /** The new token counts from here, as the server may take our acknowledgement even if we hear no more. */
  claimGranted({ resume }: SessionAnswer): void {
    this.resume = resume
  }

  /** Sends first and waits for room afterwards, so that commands keep their order whoever sends them. */
  command(entry: Entry, value: unknown): Effect.Effect<void, CallError | Disconnected> {
    const { endpoint } = this
    const frame = endpoint.encodeCommand(entry, value)
    if (endpoint.sendDatagram(frame, entry)) return Effect.void
    const error = endpoint.sendFrame(frame, entry.dropKey)
    if (error !== undefined) return error
    if (entry.dropKey !== undefined || !endpoint.outbox.isCongested) return Effect.void
    return Effect.flatMap(endpoint.outbox.awaitRoom(), () => this.ended ?? Effect.void)
  }

  run(effect: Effect.Effect<unknown, unknown>): Fiber.Fiber<unknown, unknown> {
    return Effect.runForkWith(this.context)(effect)
  }

  failed(route: string, cause: Cause.Cause<unknown>, hidden: boolean): Effect.Effect<unknown> | undefined {
    // Nobody else hears of a push that failed its Schema.
    const unheard = hidden || this.bindings.get(route)?.entry.route.kind === "command"
    return unheard && this.endpoint.mayLogFailure()
      ? Effect.logError(`The route ${JSON.stringify(route)} failed`, cause)
      : undefined
  }

  overflowed(): CallError {
    return callFailed("overloaded", "Too much is waiting to be sent")
  }

  connectionEnded(connection: Connection, why: Disconnected): Farewell {
    if (connection === this.endpoint.connection) this.endpoint.detach()
    // The goodbye spares a native server from keeping the session for its grace time.
    return why === this.ended ? { why, tell: true } : leaveQuietly(connection, why)
  }

  end(why: Disconnected): void {
    if (this.ended !== undefined) return
    this.endpoint.end(why, why.reason !== "Lost")?.close(why)
    this.endpoint.failCalls(why)
  }
}

/** A server that means to end a session says so. Silence, or a bare close, is a cut. */
export const leaveQuietly = ({ wentSilent }: Connection, why: Disconnected): Farewell => {
  if (!wentSilent && (why.reason !== "Closed" || kickForm(why) !== undefined)) return { why, tell: false }
  const message = wentSilent ? "The server went silent" : "The server closed the connection"
  return { why: new Disconnected({ reason: "Lost", message }), tell: false }
}
