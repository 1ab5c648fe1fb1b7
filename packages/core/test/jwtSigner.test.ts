import { expect, it } from "@effect/vitest"
import { Cause, Effect, Schema } from "effect"
import { TestClock } from "effect/testing"
import { Contract, Jwt } from "fiberwire"
import { Api, curve, edwards, hmac, outcome, pemOf, rsa, secret, serve, signedBy } from "./support/tokens.ts"

const partsOf = (token) => token.split(".", 2).map((part) => JSON.parse(Buffer.from(part, "base64url").toString()))
const privatePem = ({ privateKey }) => privateKey.export({ type: "pkcs8", format: "pem" })
const player = { role: "player" }

it.effect("issues a token that is good until the Clock passes its expiry", () =>
  serve({ secret, issuer: "studio" }, function* () {
    const sign = yield* Jwt.signer(Api, { secret, issuer: "studio", audience: "game", expiresIn: "1 minute" })
    yield* TestClock.adjust("7 seconds")
    const token = yield* sign("ada", player)
    expect(partsOf(token)).toEqual([
      { alg: "HS256", typ: "JWT" },
      { role: "player", iss: "studio", aud: "game", sub: "ada", iat: 7, exp: 67 }
    ])
    yield* TestClock.adjust("59 seconds")
    expect(yield* outcome(token)).toBe("ada")
    yield* TestClock.adjust("1 second")
    expect(yield* outcome(token)).toBe("Handshake")
  })
)

it.effect.each([
  ["a secret", { secret }, hmac(secret)],
  ["RSA", { privateKey: privatePem(rsa) }, signedBy(rsa)],
  ["Ed25519", { privateKey: privatePem(edwards), algorithm: "Ed25519" }, signedBy(edwards)]
])("signs with %s as node:crypto does", ([, options, signer]) =>
  Effect.gen(function* () {
    const [header, claims, signature] = (yield* (yield* Jwt.signer(Api, options))("ada", player)).split(".")
    expect(signature).toBe(signer(Buffer.from(`${header}.${claims}`)).toString("base64url"))
  })
)

it.effect("signs with a private key that has escapes, and names the key", () =>
  serve({ publicKey: pemOf(curve) }, function* () {
    const privateKey = privatePem(curve).replaceAll("\n", "\\n")
    const token = yield* (yield* Jwt.signer(Api, { privateKey, keyId: "one", audience: "game" }))("ada", player)
    expect([partsOf(token)[0].kid, yield* outcome(token)]).toEqual(["one", "ada"])
  })
)

it.effect("encodes the principal, which cannot change the user or the expiry", () =>
  Effect.gen(function* () {
    const principal = Schema.Struct({ sub: Schema.String, exp: Schema.Int, gold: Schema.BigInt })
    const sign = yield* Jwt.signer(Contract.make("odd", { principal }), { secret })
    const [, claims] = partsOf(yield* sign("ada", { sub: "bob", exp: 1e9, gold: 5n }))
    expect(claims).toEqual({ sub: "ada", iat: 0, exp: 3600, gold: "5" })
  })
)

it.effect.each([
  [/32 bytes/, { secret: "short" }],
  [/either/, {}],
  [/PRIVATE KEY/, { privateKey: pemOf(curve) }],
  [/expiresIn/, { secret, expiresIn: 0 }],
  [/expiresIn/, { secret, expiresIn: Infinity }],
  [/expiresIn/, { secret, expiresIn: "1h" }]
])("fails with a bad option: %s", ([message, options]) =>
  Effect.map(Effect.flip(Jwt.signer(Api, options)), (error) => expect(error.message).toMatch(message))
)

it.effect.each([
  [/user id/, "", player],
  [/principal/, "ada", { role: "king" }]
])("signs nothing with a bad argument: %s", ([message, userId, principal]) =>
  Effect.gen(function* () {
    const sign = yield* Jwt.signer(Api, { secret })
    expect(Cause.pretty(yield* Effect.flip(Effect.sandbox(sign(userId, principal))))).toMatch(message)
  })
)
