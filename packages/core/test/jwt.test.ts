// Tokens are signed with node:crypto, which shares no code with the verifier.
import * as Crypto from "node:crypto"
import { expect, it } from "@effect/vitest"
import { Effect, Layer, Redacted, Schema } from "effect"
import { Contract, Jwt, Route } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { pass } from "../../project/support/bounded.ts"
import { withServer } from "../../project/support/harness.ts"

const Api = Contract.make("api", {
  principal: Schema.Struct({ role: Schema.Literals(["player", "admin"]) }),
  server: { me: Route.request({ success: Schema.Json }) }
})
const handlers = Api.toLayer({ me: (_, { userId, principal }) => Effect.succeed({ userId, ...principal }) })

const secret = "a secret of thirty-two bytes or more"
const claims = { sub: "ada", exp: 5, role: "player", iss: "studio", aud: "game" }
const hmac =
  (key, hash = "sha256") =>
  (input) =>
    Crypto.createHmac(hash, key).update(input).digest()
const sign = (changes = {}, alg = "HS256", signer = hmac(secret)) => {
  const input = [{ alg }, { ...claims, ...changes }]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".")
  return `${input}.${signer(Buffer.from(input)).toString("base64url")}`
}
const pemOf = ({ publicKey }) => publicKey.export({ type: "spki", format: "pem" })
const curve = Crypto.generateKeyPairSync("ec", { namedCurve: "P-256" })

const serve = (options, body) => withServer(Api, Layer.merge(handlers, Jwt.layer(Api, options)), body)
const connect = (token) => Effect.map(TestNetwork.connect(Api, { token, reconnect: false }), ({ client }) => client)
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
  { alg: "RS256", hash: "sha256", pair: Crypto.generateKeyPairSync("rsa", { modulusLength: 2048 }) },
  { alg: "ES256", hash: "sha256", pair: curve },
  { alg: "ES384", hash: "sha384", pair: Crypto.generateKeyPairSync("ec", { namedCurve: "P-384" }) },
  { alg: "EdDSA", hash: null, pair: Crypto.generateKeyPairSync("ed25519") }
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
  [/either/, { secret: undefined }]
])("does not start with a bad key: %s", ([message, options]) =>
  Effect.gen(function* () {
    const error = yield* Effect.flip(Layer.build(Jwt.layer(Api, options)))
    expect(error).toBeInstanceOf(Jwt.JwtError)
    expect(error.message).toMatch(message)
  })
)
