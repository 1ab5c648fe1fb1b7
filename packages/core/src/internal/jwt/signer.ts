import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Jwk from "effect/jose/Jwk"
import * as Jose from "effect/jose/Jwt"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import type * as Contract from "../../Contract.ts"
import type { SignerOptions } from "../../Jwt.ts"
import { importPrivateKey, importSecret, makeCrypto } from "./keys.ts"

const importKey = (options: SignerOptions): Effect.Effect<Jwk.SigningKey, string> =>
  (options.secret === undefined) === (options.privateKey === undefined)
    ? Effect.fail("A JWT signer needs either a secret or a privateKey")
    : options.secret === undefined
      ? importPrivateKey(options)
      : importSecret(options)

/** Both it and the function that it yields fail with what is wrong. */
export const makeSigner = Effect.fnUntraced(function* (contract: Contract.Any, options: SignerOptions) {
  const key = yield* importKey(options)
  const crypto = yield* makeCrypto()
  const { issuer, audience, keyId, expiresIn = "1 hour" } = options
  const seconds = Option.match(Duration.fromInput(expiresIn), { onNone: () => 0, onSome: Duration.toSeconds })
  if (!(seconds >= 1 && Number.isFinite(seconds))) {
    return yield* Effect.fail("A JWT's expiresIn must be finite, and at least a second")
  }
  const codec: Schema.Codec<unknown, unknown> | undefined = contract.principal && Schema.toCodecJson(contract.principal)
  const encode = codec === undefined ? () => Effect.succeed({}) : Schema.encodeEffect(codec)
  const fixed = { ...(issuer !== undefined && { iss: issuer }), ...(audience !== undefined && { aud: audience }) }

  return Effect.fnUntraced(function* (userId: string, principal?: unknown) {
    if (typeof userId !== "string" || userId === "") return yield* Effect.fail("A token needs a user id")
    const own = yield* Effect.mapError(encode(principal), ({ message }) => `The principal does not fit: ${message}`)
    if (!Predicate.isObject(own)) return yield* Effect.fail("A principal must be an object to go in a token")
    const iat = Math.floor((yield* Clock.currentTimeMillis) / 1000)
    const claims = { ...own, ...fixed, sub: userId, iat, exp: iat + Math.ceil(seconds) }
    return yield* Jose.sign(Schema.Unknown, claims, key, { typ: "JWT", kid: keyId }).pipe(
      Effect.provideContext(crypto),
      Effect.mapBoth({
        onFailure: ({ message }) => `The token cannot be signed: ${message}`,
        onSuccess: Redacted.value
      })
    )
  })
})
