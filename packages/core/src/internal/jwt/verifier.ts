import * as Context from "effect/Context"
import * as Signature from "effect/crypto/Signature"
import * as DateTime from "effect/DateTime"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Base64Url from "effect/encoding/Base64Url"
import * as JoseError from "effect/jose/JoseError"
import type * as Jwk from "effect/jose/Jwk"
import type * as Jws from "effect/jose/Jws"
import * as Jose from "effect/jose/Jwt"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import { encodeText } from "../../../../base/src/bytes.ts"
import { Refused } from "../../../../wire/src/Errors.ts"
import type { Authenticate } from "../../Authenticator.ts"
import type * as Contract from "../../Contract.ts"
import type { Options } from "../../Jwt.ts"
import { importPublicKeys, importSecret, makeCrypto } from "./keys.ts"
import { makeKeySet } from "./keySet.ts"

const maxTokenLength = 16 * 1024
const lastDateMillis = 8.64e15

/** The keys that may have signed a token with this header. */
type FindKeys = (header: Jws.ProtectedHeader) => Effect.Effect<ReadonlyArray<Jwk.VerificationKey>, JoseError.JoseError>

const among =
  (keys: ReadonlyArray<Jwk.VerificationKey>): FindKeys =>
  ({ alg }) =>
    Effect.succeed(keys.filter(({ algorithm }) => algorithm === alg))

const makeFindKeys = (options: Options): Effect.Effect<FindKeys, string, Scope.Scope> => {
  if ([options.secret, options.publicKey, options.jwksUrl].filter((given) => given !== undefined).length !== 1) {
    return Effect.fail("A JWT Authenticator needs either a secret, a publicKey or a jwksUrl")
  }
  if (options.jwksUrl !== undefined) return makeKeySet(options)
  if (options.publicKey !== undefined) return Effect.map(importPublicKeys(options), among)
  return Effect.map(importSecret(options), (key) => among([key]))
}

/**
 * Effect does not parse a header that says `Ed25519`. It is shown one that says `EdDSA`, while the signature is still
 * checked against the bytes that came.
 */
const withOlderName = (token: string, crypto: Context.Context<Jws.Requirements>) => {
  const [header = "", ...rest] = token.split(".")
  const text = Result.getOrElse(Base64Url.decodeString(header), () => "")
  const renamed = text.replace(/("alg"\s*:\s*)"Ed25519"/, '$1"EdDSA"')
  if (renamed === text) return { token, crypto }
  const signature = Context.get(crypto, Signature.Signature)
  const signed = encodeText(`${header}.${rest[0]}`)
  return {
    token: [Base64Url.encode(renamed), ...rest].join("."),
    crypto: Context.add(crypto, Signature.Signature, {
      ...signature,
      verify: (key, bytes) => signature.verify(key, bytes, signed)
    })
  }
}

const failedFor = (error: Jose.JwtError, reason: JoseError.JoseErrorReason["_tag"]) =>
  error._tag === "JoseError" && error.reason._tag === reason

const refusalFor = (error: Jose.JwtError) =>
  failedFor(error, "KeySetUnavailable")
    ? new Refused({ message: "The token's key is not known, and its issuer cannot be asked just now", retry: true })
    : new Refused({
        message: error._tag === "JoseError" ? error.message : "The token's claims do not fit the contract's principal"
      })

const refuse = (message: string) => Effect.fail(new Refused({ message }))

/** Fails with what is wrong with the key. No refusal repeats any part of a token. */
export const makeVerifier = Effect.fnUntraced(function* (contract: Contract.Any, options: Options) {
  const findKeys = yield* makeFindKeys(options)
  const crypto = yield* makeCrypto()
  const { issuer, audience } = options
  if (audience === undefined) {
    yield* Effect.logWarning("Jwt has no audience, so it also accepts tokens that its issuer made for other apps")
  }
  const clockTolerance = Duration.toMillis(options.clockTolerance ?? 0)
  const policy: Jose.VerifyOptions = { issuer, audience, clockTolerance, requiredClaims: ["sub", "exp"] }
  const claimsSchema: Schema.Codec<unknown, unknown> = Schema.toCodecJson(contract.principal ?? Schema.Unknown)

  const check = Effect.fnUntraced(function* (token: string) {
    let failure: Jose.JwtError = new JoseError.JoseError({ reason: new JoseError.AlgorithmNotAllowed() })
    for (const key of yield* findKeys((yield* Jose.decodeUnverified(token)).protectedHeader)) {
      const result = yield* Effect.result(Jose.verify(claimsSchema, token, key, policy))
      if (Result.isSuccess(result)) return result.success
      failure = result.failure
      if (!failedFor(failure, "SignatureVerificationFailed")) break
    }
    return yield* Effect.fail(failure)
  })

  const verify: Authenticate<unknown> = (token) => {
    if (token === undefined || token === "") return refuse("A token is required")
    if (token.length > maxTokenLength) return refuse("The token is too long")
    const readable = withOlderName(token, crypto)
    return Effect.matchEffect(Effect.provideContext(check(readable.token), readable.crypto), {
      onFailure: (error) => Effect.fail(refusalFor(error)),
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
