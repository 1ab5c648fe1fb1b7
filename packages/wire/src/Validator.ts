/** Makes and checks the bodies of Shardy's handshake. Every part is an Effect, so a validator can ask a database. */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import { Refused } from "./Errors.ts"
import * as Format from "./Format.ts"
import { empty, randomHex } from "../../base/src/bytes.ts"

/** The four parts of a handshake. Bodies are opaque to everything else. */
export interface Validator {
  /** The client's first body. `token` is the client's option of that name. */
  readonly makeHandshake: (token: string | undefined) => Effect.Effect<Uint8Array, Refused>
  /** Checks that body on the server, and yields the token in it, if any, for the Authenticator. */
  readonly verifyHandshake: (body: Uint8Array) => Effect.Effect<string | void, Refused>
  /** Answers a verified body: the handshake on the server, the server's acknowledgement on the client. */
  readonly makeAcknowledgement: (received: Uint8Array) => Effect.Effect<Uint8Array, Refused>
  /** Checks the other end's acknowledgement against the handshake that began the exchange. */
  readonly verifyAcknowledgement: (body: Uint8Array, handshake: Uint8Array) => Effect.Effect<void, Refused>
  /** True if the bodies are JSON objects that may carry one more key. Native ends find each other through it. */
  readonly extensible?: boolean | undefined
}

const Handshake = Schema.Struct({
  version: Schema.Literal(1),
  timestamp: Schema.Number,
  nonce: Schema.NonEmptyString,
  payload: Schema.optional(Schema.NullOr(Schema.String))
})
const Acknowledgement = Schema.Struct({ received: Schema.Literal(true), nonce: Schema.String })
const Nonce = Schema.Struct({ nonce: Schema.String })

const maxBodyDepth = 256

const reader = <A>(name: string, schema: Schema.Codec<A>) => {
  const decode = Schema.decodeUnknownSync(schema)
  return (body: Uint8Array): Effect.Effect<A, Refused> =>
    Effect.try({
      try: () => decode(Format.json.decode(body, maxBodyDepth)),
      catch: (error) => new Refused({ message: `Bad ${name}: ${error instanceof Error ? error.message : error}` })
    })
}

const readHandshake = reader("handshake", Handshake)
const readAcknowledgement = reader("acknowledgement", Acknowledgement)
const readNonce = reader("handshake", Nonce)

/** Shardy's default: a version, a timestamp, a nonce that both ends repeat, and an optional token as `payload`. */
export const shardy: Validator = {
  extensible: true,
  makeHandshake: (payload) =>
    Effect.map(Clock.currentTimeMillis, (timestamp) =>
      Format.json.encode({ version: 1, timestamp, nonce: randomHex(16), payload })
    ),
  verifyHandshake: (body) => Effect.map(readHandshake(body), ({ payload }) => payload || undefined),
  makeAcknowledgement: (received) =>
    Effect.map(readNonce(received), ({ nonce }) => Format.json.encode({ received: true, nonce })),
  verifyAcknowledgement: Effect.fnUntraced(function* (body, handshake) {
    const answered = yield* readAcknowledgement(body)
    const asked = yield* readNonce(handshake)
    if (answered.nonce !== asked.nonce) return yield* new Refused({ message: "Bad acknowledgement: wrong nonce" })
  })
}

/** Sends empty bodies and accepts any. */
export const noCheck: Validator = {
  makeHandshake: () => Effect.succeed(empty),
  verifyHandshake: () => Effect.void,
  makeAcknowledgement: () => Effect.succeed(empty),
  verifyAcknowledgement: () => Effect.void
}

/** The validator in use. */
export const Validator: Context.Reference<Validator> = Context.Reference("fiberwire/Validator", {
  defaultValue: () => shardy
})

/**
 * Changes how the handshake is made and checked, to match Shardy clients that have a validator of their own. Provide it
 * to a server or a client, and build it in an Effect to give it services. To check a login, use `Authenticator`.
 *
 * @example
 * ```ts
 * import { Validator } from "fiberwire"
 *
 * const AnyHandshake = Validator.layer(Validator.noCheck)
 * ```
 */
export const layer = <E = never, R = never>(
  validator: Validator | Effect.Effect<Validator, E, R>
): Layer.Layer<never, E, Exclude<R, Scope.Scope>> =>
  Layer.effect(Validator, Effect.isEffect(validator) ? validator : Effect.succeed(validator))
