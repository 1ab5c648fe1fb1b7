import type * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type { Account } from "../../../../base/src/memory.ts"
import type { CallError, Disconnected } from "../../../../wire/src/Errors.ts"
import { type Payload, Type } from "../../../../wire/src/Payload.ts"
import type { BadData } from "../../../../wire/src/seams.ts"
import type { Codec } from "../../Protocol.ts"
import type { Engine } from "../protocol/engine.ts"
import type { Outbox } from "../protocol/outbox.ts"
import type { Bindings, Work } from "./bindings.ts"

/** Whoever serves an end's inbound calls. It is also the second argument of their handlers. */
export interface Callee {
  readonly bindings: Bindings
  /** Starts a handler's Fiber at once. */
  run(effect: Work, context?: Context.Context<never>): Fiber.Fiber<unknown, unknown>
  /** Logs and hooks for a call that failed. `hidden` if the peer was only told `internal`. */
  failed(route: string, cause: Cause.Cause<unknown>, hidden: boolean): Effect.Effect<unknown> | undefined
  unknownRoute?(payload: Payload): Effect.Effect<unknown> | undefined
  /** Ends the session, once. */
  end(why: Disconnected): void
}

/** What a handshake settled about a session. */
export interface Terms {
  readonly codec: Codec
  /** Whether the peer has streams. */
  readonly native: boolean
  /** Whether calls can be cancelled, in either direction. By default as `native`. */
  readonly cancels?: boolean | undefined
  readonly resumable?: boolean | undefined
  /** The largest message the peer takes, if it said. */
  readonly peerMaxMessageSize?: number | undefined
  readonly tracing?: boolean | undefined
}

/** What calls in either direction know of the end that they belong to. */
export interface Party {
  readonly engine: Engine
  readonly owner: Callee
  readonly codec: Codec
  readonly native: boolean
  readonly cancels: boolean
  readonly tracing: boolean
  readonly memory: Account
  readonly outbox: Pick<Outbox, "isCongested" | "isBackedUp" | "awaitRoom">
  /** Whether this end waits for an answer from the peer. */
  readonly isExpecting: boolean
  /** It has begun to wait for one. */
  expect(): void
  /** Undefined if this wire cannot say it. */
  encode(payload: Payload): Uint8Array | BadData | undefined
  sendFrame(frame: Uint8Array | BadData, dropKey: undefined): CallError | Disconnected | undefined
  /** For what has no caller to fail, such as a response: if it cannot wait, the session ends rather than skip it. */
  sendOrEnd(payload: Payload): CallError | undefined
}

export const payloadOf = (type: Type, name: string, id: number, data: Uint8Array, trace?: string): Payload => ({
  type,
  name,
  id,
  data,
  error: "",
  trace,
  note: undefined
})
