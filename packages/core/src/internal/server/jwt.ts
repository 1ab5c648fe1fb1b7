import * as Mac from "effect/crypto/Mac"
import * as SecureRandom from "effect/crypto/SecureRandom"
import * as Signature from "effect/crypto/Signature"
import * as DateTime from "effect/DateTime"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Base64Url from "effect/encoding/Base64Url"
import * as Jwk from "effect/jose/Jwk"
import * as Jose from "effect/jose/Jwt"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import { Refused } from "../../../../wire/src/Errors.ts"
import { encodeText } from "../../../../base/src/bytes.ts"
import type { Authenticate } from "../../Authenticator.ts"
import type * as Contract from "../../Contract.ts"
import type { Options, PublicKey, Secret } from "../../Jwt.ts"

const maxTokenLength = 16 * 1024
const lastDateMillis = 8.64e15

// A key imports under one of these at most.
const defaultAlgorithms = ["RS256", "ES256", "ES384", "ES512", "EdDSA"] as const

const importSecret = ({ secret, algorithm = "HS256" }: Secret): Effect.Effect<Jwk.VerificationKey, string> => {
  const given = Redacted.isRedacted(secret) ? Redacted.value(secret) : secret
  const bytes = typeof given === "string" ? encodeText(given) : given
  // Anyone who has the public key could sign with it.
  if (new TextDecoder().decode(bytes).includes("-----BEGIN ")) {
    return Effect.fail("The JWT secret is a PEM key: give a public key as publicKey")
  }
  return Effect.mapError(
    Jwk.importSecret(Redacted.make({ kty: "oct", k: Base64Url.encode(bytes) }), algorithm),
    ({ message }) => `The JWT secret cannot be used: ${message}`
  )
}

const importPublicKey = ({ publicKey, algorithm }: PublicKey): Effect.Effect<Jwk.VerificationKey, string> =>
  Effect.mapError(
    Effect.firstSuccessOf((algorithm ? [algorithm] : defaultAlgorithms).map((each) => Jwk.importSpki(publicKey, each))),
    () =>
      `The JWT publicKey must be a PEM "PUBLIC KEY" for ${algorithm ?? defaultAlgorithms.join(", ")}; RSA needs 2048 bits`
  )

const importKey = (options: Options) =>
  (options.secret === undefined) === (options.publicKey === undefined)
    ? Effect.fail("A JWT Authenticator needs either a secret or a publicKey")
    : options.secret === undefined
      ? importPublicKey(options)
      : importSecret(options)

const refuse = (message: string) => Effect.fail(new Refused({ message }))

/** Fails with what is wrong with the key. No refusal repeats any part of a token. */
export const makeVerifier = Effect.fnUntraced(function* (contract: Contract.Any, options: Options) {
  const key = yield* importKey(options)
  const crypto = yield* Layer.build(
    Layer.provide(Layer.merge(Mac.layerWebCrypto, Signature.layerWebCrypto), SecureRandom.layerWebCrypto)
  )
  const { issuer, audience } = options
  const clockTolerance = Duration.toMillis(options.clockTolerance ?? 0)
  const policy: Jose.VerifyOptions = { issuer, audience, clockTolerance, requiredClaims: ["sub", "exp"] }
  const claimsSchema: Schema.Codec<unknown, unknown> = Schema.toCodecJson(contract.principal ?? Schema.Unknown)
  const verify: Authenticate<unknown> = (token) => {
    if (token === undefined || token === "") return refuse("A token is required")
    if (token.length > maxTokenLength) return refuse("The token is too long")
    return Effect.matchEffect(Effect.provideContext(Jose.verify(claimsSchema, token, key, policy), crypto), {
      onFailure: (error) =>
        refuse(error._tag === "JoseError" ? error.message : "The token's claims do not fit the contract's principal"),
      onSuccess: ({ claims, registeredClaims: { sub, exp } }) =>
        sub === ""
          ? refuse("The token names no user")
          : Effect.succeed({
              principal: contract.principal === undefined ? undefined : claims,
              userId: sub,
              expiresAt: DateTime.makeUnsafe(Math.min(exp! * 1000 + clockTolerance, lastDateMillis))
            })
    })
  }
  return verify
})
