import * as Crypto from "node:crypto"
import { expect, it } from "@effect/vitest"
import { Effect, Layer, Redacted } from "effect"
import { Jwt } from "fiberwire"
import { pass } from "../../project/support/bounded.ts"
import { captureLogs } from "../../project/support/harness.ts"
import { Api, connect, curve, edwards, hmac, pemOf, rsa, secret, serve, sign } from "./support/tokens.ts"

const strict = { secret: Redacted.make(secret), issuer: "studio", audience: ["game", "chat"] }

it.effect("yields the principal and the user, takes a refresh, and kicks at the expiry", () =>
  serve(strict, function* () {
    const client = yield* connect(sign({ exp: 2 }))
    expect(yield* client.me()).toEqual({ userId: "ada", role: "player" })
    expect((yield* Effect.flip(client.connection.refresh(sign({ sub: "bob" })))).reason).toBe("unauthorized")
    yield* client.connection.refresh(sign({ role: "admin" }))
    yield* pass(4500)
    expect(yield* client.me()).toEqual({ userId: "ada", role: "admin" })
    yield* pass(500)
    expect((yield* client.connection.closed).reason).toBe("Expired")
  })
)

it.effect.each([
  ["none at all", undefined, /required/],
  ["nonsense", "a.b.c", /./],
  ["another secret", sign({}, "HS256", hmac("x".repeat(32))), /signature/i],
  ["the algorithm none", sign({}, "none", () => Buffer.alloc(0)), /./],
  ["another algorithm", sign({}, "HS512", hmac(secret, "sha512")), /algorithm/],
  ["no expiry", sign({ exp: undefined }), /exp.*missing/],
  ["a past expiry", sign({ exp: 0 }), /expired/],
  ["a future start", sign({ nbf: 1 }), /nbf/],
  ["no user", sign({ sub: undefined }), /sub.*missing/],
  ["an empty user", sign({ sub: "" }), /no user/],
  ["another issuer", sign({ iss: "other" }), /iss/],
  ["another audience", sign({ aud: "other" }), /aud/],
  ["claims that do not fit", sign({ role: "king" }), /principal$/],
  ["too many bytes", sign({ pad: "x".repeat(20_000) }), /too long/]
])("refuses a token: %s", ([, token, message]) =>
  serve(strict, function* () {
    expect(yield* Effect.flip(connect(token))).toMatchObject({
      reason: "Handshake",
      message: expect.stringMatching(message)
    })
  })
)

it.effect("adds the clock tolerance to the expiry, and takes any far one", () =>
  serve({ secret, clockTolerance: "2 seconds" }, function* () {
    const [near, far] = [yield* connect(sign({ exp: 0 })), yield* connect(sign({ exp: 1e300 }))]
    yield* pass(1500)
    expect((yield* near.connection.state)._tag).toBe("Connected")
    yield* pass(500)
    expect([(yield* near.connection.state)._tag, (yield* far.connection.state)._tag]).toEqual(["Closed", "Connected"])
  })
)

it.effect.each([
  { alg: "RS256", hash: "sha256", pair: rsa },
  { alg: "ES256", hash: "sha256", pair: curve },
  { alg: "ES384", hash: "sha384", pair: Crypto.generateKeyPairSync("ec", { namedCurve: "P-384" }) },
  { alg: "EdDSA", hash: null, pair: edwards }
])("takes $alg from the public key, and no token that uses that key as a secret", ({ alg, hash, pair }) =>
  serve({ publicKey: pemOf(pair) }, function* () {
    const signer = (input) => Crypto.sign(hash, input, { key: pair.privateKey, dsaEncoding: "ieee-p1363" })
    expect(yield* (yield* connect(sign({}, alg, signer))).me()).toMatchObject({ userId: "ada" })
    expect((yield* Effect.flip(connect(sign({}, "HS256", hmac(pemOf(pair)))))).message).toMatch(/algorithm/)
  })
)

it.effect.each([
  [/at least 32 bytes/, { secret: "short" }],
  [/as publicKey/, { secret: pemOf(curve) }],
  [/PEM/, { publicKey: "not a key" }],
  [/for RS256;/, { publicKey: pemOf(curve), algorithm: "RS256" }],
  [/either/, { secret: undefined }],
  [/either/, { secret, jwksUrl: "https://127.0.0.1/keys" }],
  [/https:/, { jwksUrl: "http://login.example/keys" }],
  [/https:/, { jwksUrl: "/keys" }]
])("does not start with a bad key: %s", ([message, options]) =>
  Effect.gen(function* () {
    const error = yield* Effect.flip(Layer.build(Jwt.layer(Api, options)))
    expect(error).toBeInstanceOf(Jwt.JwtError)
    expect(error.message).toMatch(message)
  })
)

it.effect("warns at the start only when no audience is set", () =>
  Effect.gen(function* () {
    const { lines, layer } = captureLogs()
    const start = (options) => Layer.build(Layer.provide(Jwt.layer(Api, options), layer))
    yield* start({ secret, audience: "game" })
    expect(lines).toEqual([])
    yield* start({ secret })
    expect(lines).toEqual([{ level: "Warn", text: expect.stringMatching(/no audience/) }])
  })
)
