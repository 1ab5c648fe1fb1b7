// Imports the keys of the options. Each is bound to one algorithm, so a token cannot choose how it is checked.
import * as Mac from "effect/crypto/Mac"
import * as SecureRandom from "effect/crypto/SecureRandom"
import * as Signature from "effect/crypto/Signature"
import * as Effect from "effect/Effect"
import * as Base64Url from "effect/encoding/Base64Url"
import * as Jwk from "effect/jose/Jwk"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import { encodeText } from "../../../../base/src/bytes.ts"
import type { PrivateKey, PublicKey, Secret } from "../../Jwt.ts"
import { type KeyData, readPublicKeys, unescapeLines } from "./keyFormats.ts"

export const maxKeys = 64

// A key imports under one of these at most.
const defaultAlgorithms = ["RS256", "ES256", "ES384", "ES512", "EdDSA"] as const

export const makeCrypto = () =>
  Effect.scoped(
    Layer.build(Layer.provide(Layer.merge(Mac.layerWebCrypto, Signature.layerWebCrypto), SecureRandom.layerWebCrypto))
  )

/** `Ed25519` is the newer name of `EdDSA` on that curve, and Effect knows only the older. */
export const olderName = <A>(algorithm: A) =>
  (algorithm === "Ed25519" ? "EdDSA" : algorithm) as Exclude<A, "Ed25519"> | "EdDSA"

const reveal = <A>(given: A | Redacted.Redacted<A>): A => (Redacted.isRedacted(given) ? Redacted.value(given) : given)

const candidates = (algorithm: PublicKey["algorithm"]): ReadonlyArray<Jwk.AsymmetricAlgorithm> =>
  algorithm ? [olderName(algorithm)] : defaultAlgorithms

export const importSecret = ({
  secret,
  algorithm = "HS256"
}: Secret): Effect.Effect<Jwk.SecretKey<Jwk.HmacAlgorithm>, string> => {
  const given = reveal(secret)
  const bytes = typeof given === "string" ? encodeText(given) : given
  // Anyone who has the public key could sign with it.
  if (new TextDecoder().decode(bytes).includes("-----BEGIN ")) {
    return Effect.fail("The JWT secret is a PEM key: give a public key as publicKey, and a private one as privateKey")
  }
  return Effect.mapError(
    Jwk.importSecret(Redacted.make({ kty: "oct", k: Base64Url.encode(bytes) }), algorithm),
    ({ message }) => `The JWT secret cannot be used: ${message}`
  )
}

const importPublicKey = (data: KeyData, algorithm: PublicKey["algorithm"]) => {
  if (data instanceof Uint8Array) {
    return Effect.firstSuccessOf(candidates(algorithm).map((each) => Jwk.importSpki(data, each)))
  }
  const alg = olderName(data.alg)
  const jwk = (alg === undefined ? data : { ...data, alg }) as Jwk.PublicJwk
  const own = Jwk.AsymmetricAlgorithm.literals.find((each) => each === alg)
  return Effect.firstSuccessOf(candidates(algorithm ?? own).map((each) => Jwk.importPublic(jwk, each)))
}

export const importPublicKeys = Effect.fnUntraced(function* ({ publicKey, algorithm }: PublicKey) {
  const unusable = (why: string) =>
    `The JWT publicKey cannot be used: ${why}. It takes a PEM public key or certificate, a JWK, or base64`
  const found = yield* Effect.try({
    try: () => readPublicKeys(reveal(publicKey)),
    catch: (error) => unusable((error as Error).message)
  })
  if (found.length === 0 || found.length > maxKeys) {
    return yield* Effect.fail(unusable(`it has ${found.length} keys, and needs from 1 to ${maxKeys}`))
  }
  return yield* Effect.forEach(found, (data, index) =>
    Effect.mapError(importPublicKey(data, algorithm), () =>
      unusable(`key ${index + 1} is no signing key for ${candidates(algorithm).join(", ")}; RSA needs 2048 bits`)
    )
  )
})

export const importPrivateKey = ({ privateKey, algorithm }: PrivateKey): Effect.Effect<Jwk.PrivateKey, string> => {
  const text: unknown = reveal(privateKey)
  const pem = Redacted.make(typeof text === "string" ? unescapeLines(text) : "")
  return Effect.mapError(
    Effect.firstSuccessOf(candidates(algorithm).map((each) => Jwk.importPkcs8(pem, each))),
    () =>
      `The JWT privateKey must be a PEM "PRIVATE KEY" for ${candidates(algorithm).join(", ")}; RSA needs 2048 bits. ` +
      `"openssl pkey -in KEY" converts other PEMs`
  )
}
