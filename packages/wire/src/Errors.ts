/** The errors of the runtime itself. A route's own errors are the Schemas in its contract. */
import * as Data from "effect/Data"

/** Why a connection or a session ended. The first five are Shardy's kick reasons. */
export type DisconnectReason =
  | "Normal"
  | "Timeout"
  | "Handshake"
  | "ServerDown"
  | "Unknown"
  | "Closed"
  | "Lost"
  | "Unreachable"
  | "Malformed"
  | "TooLarge"
  | "SlowConsumer"
  | "Overloaded"
  | "Incompatible"
  | "Expired"
  | "Replaced"
  | "SessionLost"

/** The connection or session is gone, or never came to be. */
export class Disconnected extends Data.TaggedError("Disconnected")<{
  readonly reason: DisconnectReason
  readonly message: string
}> {
  constructor(options: { readonly reason: DisconnectReason; readonly message?: string | undefined }) {
    super({ reason: options.reason, message: options.message ?? options.reason })
  }
}

/** Why a call was turned down. All but `undeclared`, an error the contract does not list, are names on the wire. */
export type CallErrorReason =
  | "unknown_route"
  | "bad_payload"
  | "unauthorized"
  | "rate_limited"
  | "overloaded"
  | "unavailable"
  | "internal"
  | "undeclared"

/** One call failed, and the connection goes on. Any handler or middleware may fail with it. */
export class CallError extends Data.TaggedError("CallError")<{
  readonly reason: CallErrorReason
  readonly message: string
}> {
  constructor(options: { readonly reason: CallErrorReason; readonly message?: string | undefined }) {
    super({ reason: options.reason, message: options.message ?? options.reason })
  }
}

/** A request got no answer in time. */
export class Timeout extends Data.TaggedError("Timeout")<{ readonly route: string }> {
  override get message(): string {
    return `No answer to ${JSON.stringify(this.route)} in time`
  }
}

/** What any call can fail with, besides the errors its route declares. */
export type CallFailure = CallError | Timeout | Disconnected

/** A peer is not let in. A native client that has sent its handshake is shown the message. */
export class Refused extends Data.TaggedError("Refused")<{
  readonly message: string
  /** Means "not now", as when a database is away. A client that is reconnecting tries again, and keeps its session. */
  readonly retry?: boolean | undefined
}> {}
