/** Checks and issues signed JSON Web Tokens: the claims are the principal, and `sub` is the user. */
import * as Data from "effect/Data"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Redacted from "effect/Redacted"
import type { Authenticator } from "./Authenticator.ts"
import type * as Contract from "./Contract.ts"
import { makeSigner } from "./internal/jwt/signer.ts"
import { makeVerifier } from "./internal/jwt/verifier.ts"
import { authenticatorLayer } from "./internal/server/authenticator.ts"

/** A secret shared by whoever issues the tokens and whoever checks them. */
export interface Secret {
  /** Text counts as its UTF-8 bytes. It must be as long as the algorithm's hash: 32 bytes for HS256. */
  readonly secret: string | Uint8Array | Redacted.Redacted<string | Uint8Array>
  readonly publicKey?: undefined
  readonly privateKey?: undefined
  readonly jwksUrl?: undefined
  /** HS256 by default. */
  readonly algorithm?: "HS256" | "HS384" | "HS512" | undefined
}

/** The public keys of whoever issues the tokens. */
export interface PublicKey {
  /**
   * A PEM key or certificate, its bare base64, or a JWK as an object or as JSON text. For several keys, give an array,
   * a key set, or PEMs one after another. A PEM's line breaks may be written as `\n`.
   */
  readonly publicKey: string | object
  readonly secret?: undefined
  readonly jwksUrl?: undefined
  /** By default the key's own, which for RSA is RS256. `EdDSA` and `Ed25519` mean the same. */
  readonly algorithm?: `${"RS" | "PS" | "ES"}${256 | 384 | 512}` | "EdDSA" | "Ed25519" | undefined
}

/** Where the issuer publishes its keys. They are cached, and fetched again when it rotates them. */
export interface KeySet {
  /** An `https:` URL, or an `http:` one on this machine. It must not redirect. */
  readonly jwksUrl: string | URL
  readonly secret?: undefined
  readonly publicKey?: undefined
  /** The only one to accept. By default each key's own, which for RSA is RS256 unless the key names another. */
  readonly algorithm?: PublicKey["algorithm"]
}

/** A key that only the issuer has. Servers check its tokens with the public half. */
export interface PrivateKey {
  /** PEM text that begins with `-----BEGIN PRIVATE KEY-----`. Its line breaks may be written as `\n`. */
  readonly privateKey: string | Redacted.Redacted<string>
  readonly secret?: undefined
  /** By default the key's own, which for RSA is RS256. */
  readonly algorithm?: PublicKey["algorithm"]
}

/** Which keys to trust, and what a token must say. */
export type Options = (Secret | PublicKey | KeySet) & {
  /** If given, `iss` must be one of these. */
  readonly issuer?: string | ReadonlyArray<string> | undefined
  /** `aud` must have one of these. Without it, tokens for the issuer's other apps pass too, and a warning is logged. */
  readonly audience?: string | ReadonlyArray<string> | undefined
  /** How far the issuer's clock may be from this one, for `exp` and `nbf`. Zero by default. */
  readonly clockTolerance?: Duration.Input | undefined
}

/** The key to sign with, and what every token says. */
export type SignerOptions = (Secret | PrivateKey) & {
  /** Becomes `iss`. */
  readonly issuer?: string | undefined
  /** Becomes `aud`. */
  readonly audience?: string | ReadonlyArray<string> | undefined
  /** How long a token is good for. One hour by default. */
  readonly expiresIn?: Duration.Input | undefined
  /** Becomes the header's `kid`, by which a server finds the key in a key set. */
  readonly keyId?: string | undefined
}

/** Makes a user's token. An empty user id, or a principal that its Schema refuses, is a defect: a `JwtError`. */
export type Sign<Principal> = (
  userId: string,
  ...principal: undefined extends Principal ? [principal?: Principal] : [principal: Principal]
) => Effect.Effect<string>

/** A key or an option cannot be used, so the server does not start. */
export class JwtError extends Data.TaggedError("JwtError")<{ readonly message: string }> {}

const toError = (message: string) => new JwtError({ message })

/**
 * Provides the contract's Authenticator, which lets in clients that have a valid token. A token needs `sub` and `exp`,
 * and the one algorithm of its key.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Contract, Jwt } from "fiberwire"
 *
 * const Game = Contract.make("game", { principal: Schema.Struct({ name: Schema.String }) })
 *
 * export const Tokens = Jwt.layer(Game, {
 *   jwksUrl: "https://login.example.com/.well-known/jwks.json",
 *   issuer: "https://login.example.com/",
 *   audience: "game"
 * })
 * ```
 */
export const layer = <C extends Contract.Any>(
  contract: C,
  options: Options
): Layer.Layer<Authenticator<Contract.Principal<C>>, JwtError> =>
  Layer.unwrap(
    Effect.mapBoth(makeVerifier(contract, options), {
      onFailure: toError,
      onSuccess: (verify): Layer.Layer<Authenticator<Contract.Principal<C>>> => authenticatorLayer(contract, verify)
    })
  )

/**
 * Yields a function that issues the tokens that `layer` accepts, for a login of your own.
 *
 * @example
 * ```ts
 * import { Config, Effect, Schema } from "effect"
 * import { Contract, Jwt } from "fiberwire"
 *
 * const Game = Contract.make("game", { principal: Schema.Struct({ name: Schema.String }) })
 *
 * export const token = Effect.gen(function* () {
 *   const sign = yield* Jwt.signer(Game, { secret: yield* Config.Redacted("JWT_SECRET"), audience: "game" })
 *   return yield* sign("user-7", { name: "Ada" })
 * })
 * ```
 */
export const signer = <C extends Contract.Any>(
  contract: C,
  options: SignerOptions
): Effect.Effect<Sign<Contract.Principal<C>>, JwtError> =>
  Effect.mapBoth(makeSigner(contract, options), {
    onFailure: toError,
    onSuccess: (sign) => (userId: string, principal?: unknown) =>
      Effect.orDie(Effect.mapError(sign(userId, principal), toError))
  })
