// What `call`, `listen` and `load` need of a client, plain or native. Data is bytes, as a user writes and reads them.
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import type * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type * as PromiseRoomClient from "../../../rooms/src/PromiseRoomClient.ts"
import type * as Room from "../../../rooms/src/Room.ts"
import type { Disconnected } from "../../../wire/src/Errors.ts"
import { describe, toText } from "./data.ts"
import { CommandFailure } from "./output.ts"

export interface ServerFlags {
  readonly url: string
  readonly token: Option.Option<Redacted.Redacted>
  /** For the handshake, and for each answer. */
  readonly timeout: Duration.Duration
}

export interface Incoming {
  readonly kind: "push" | "request"
  readonly route: string
  readonly data: Uint8Array
}

export type OnIncoming = (message: Incoming) => Effect.Effect<void>

export interface Seat {
  readonly definition: Room.Any
  readonly joined: PromiseRoomClient.Joined<Room.Any>
  /** Calls one of the room's routes with a value, where `request` and `command` take bytes. */
  readonly send: (route: string, value: unknown) => Effect.Effect<unknown, CommandFailure>
  /** Tells of the room's pushes from now on, after those that nobody has heard yet. */
  readonly onPush: (listener: (message: Incoming) => void) => void
}

export interface Connection {
  readonly request: (route: string, data: Uint8Array) => Effect.Effect<Uint8Array, CommandFailure>
  readonly command: (route: string, data: Uint8Array) => Effect.Effect<void, CommandFailure>
  readonly stream: (route: string, data: Uint8Array) => Stream.Stream<Uint8Array, CommandFailure>
  readonly closed: Effect.Effect<Disconnected>
  readonly seat?: Seat | undefined
}

export type Kind = "request" | "command" | "stream"

export interface Target {
  /** Says how to send a message. A contract overrules the kind that is `assumed`, and refuses what does not fit it. */
  readonly kindOf: (route: string, data: Uint8Array, assumed: Kind) => Effect.Effect<Kind, CommandFailure>
  /** Connects until the scope closes. `onIncoming` sees the server's commands and requests in order, but for a room's pushes. */
  readonly connect: (onIncoming?: OnIncoming) => Effect.Effect<Connection, CommandFailure, Scope.Scope>
}

export const disconnected = ({ reason, message }: Disconnected): CommandFailure =>
  new CommandFailure({
    error: reason,
    message: message === reason ? `The server ended the connection: ${reason}` : message
  })

/** The failure of a route, with the name and the data of its error. */
export const refused = (route: string, error: string, data: Uint8Array): CommandFailure =>
  new CommandFailure({ error, message: `${route} failed: ${error} ${toText(data)}`.trim(), details: describe(data) })
