// Public keys in the forms that providers hand out.
import * as Crypto from "node:crypto"
import { expect, it } from "@effect/vitest"
import { Effect, Layer, Redacted } from "effect"
import { Jwt } from "fiberwire"
import { pems } from "../../project/support/tls.ts"
import { Api, curve, edwards, jwkOf, outcome, pemOf, rsa, serve, sign, signedBy } from "./support/tokens.ts"

const certified = { privateKey: Crypto.createPrivateKey(pems.server.key) }
const stranger = Crypto.generateKeyPairSync("ec", { namedCurve: "P-256" })
const algorithms = { rsa: "RS256", ec: "ES256", ed25519: "EdDSA" }
const tokenOf = (pair) => sign({}, algorithms[pair.privateKey.asymmetricKeyType], signedBy(pair))
const bare = (pem) => pem.replaceAll(/-----.*-----|\n/g, "")

it.effect.each([
  ["a certificate", pems.server.cert, [certified]],
  ["a certificate's bare base64", bare(pems.server.cert), [certified]],
  ["certificates by key id", JSON.stringify({ a: pems.client.cert, b: pems.server.cert }), [certified]],
  ["a JWK", jwkOf(rsa, { kid: "a", use: "sig", x5c: ["ignored"] }), [rsa]],
  ["a JWK as text", JSON.stringify(jwkOf(curve)), [curve]],
  ["a JWK for Ed25519", jwkOf(edwards, { alg: "Ed25519" }), [edwards]],
  ["a key set", { keys: [jwkOf(rsa, { use: "enc" }), jwkOf(curve), jwkOf(edwards)] }, [curve, edwards]],
  ["bare base64", bare(pemOf(rsa)), [rsa]],
  ["a raw Ed25519 key", jwkOf(edwards).x, [edwards]],
  ["a PEM in base64", btoa(pemOf(curve)), [curve]],
  ["a PEM with escapes", pemOf(rsa).replaceAll("\n", "\\n"), [rsa]],
  ["a PEM on one line", pemOf(rsa).replaceAll("\n", " "), [rsa]],
  ["a redacted PEM", Redacted.make(pemOf(rsa)), [rsa]],
  ["a PKCS #1 PEM", rsa.publicKey.export({ type: "pkcs1", format: "pem" }), [rsa]],
  ["several PEMs", pems.server.cert + pemOf(rsa) + pemOf(curve), [certified, rsa, curve]],
  ["an array", [pemOf(curve), jwkOf(rsa)], [curve, rsa]]
])("takes %s, and no other key's token", ([, publicKey, pairs]) =>
  serve({ publicKey }, function* () {
    for (const pair of pairs) expect(yield* outcome(tokenOf(pair))).toBe("ada")
    expect(yield* outcome(tokenOf(stranger))).toBe("Handshake")
  })
)

it.effect.each([undefined, "EdDSA", "Ed25519"])("takes both names of Ed25519 with the algorithm %s", (algorithm) =>
  serve({ publicKey: pemOf(edwards), algorithm }, function* () {
    const [newer, older] = ["Ed25519", "EdDSA"].map((alg) => sign({}, alg, signedBy(edwards)))
    expect([yield* outcome(newer), yield* outcome(older)]).toEqual(["ada", "ada"])
    expect(yield* outcome(older.replace(/^[^.]+/, newer.split(".")[0]))).toBe("Handshake")
  })
)

it.effect("holds a JWK to the algorithm that it names", () =>
  serve({ publicKey: jwkOf(rsa, { alg: "RS512" }) }, function* () {
    expect(yield* outcome(sign({}, "RS512", signedBy(rsa, "sha512")))).toBe("ada")
    expect(yield* outcome(tokenOf(rsa))).toBe("Handshake")
  })
)

const start = (publicKey) => Layer.build(Jwt.layer(Api, { publicKey, audience: "game" }))

it.effect.each([
  [/KeyObject/, curve.publicKey],
  [/private key/, pems.server.key],
  [/private key/, bare(pems.server.key)],
  [/private key/, curve.privateKey.export({ format: "jwk" })],
  [/cut short/, pemOf(curve) + pemOf(rsa).slice(0, 100)],
  [/does not parse/, '{"kty":'],
  [/0 keys/, { keys: [] }],
  [/65 keys/, pemOf(curve).repeat(65)],
  [/key 2 is no signing key/, [pemOf(curve), { kty: "oct", k: "c2VjcmV0" }]],
  [/2048 bits/, pemOf(Crypto.generateKeyPairSync("rsa", { modulusLength: 1024 }))],
  [/neither/, null],
  [/no key/, ""]
])("says what is wrong with a key: %s", ([message, publicKey]) =>
  Effect.map(Effect.flip(start(publicKey)), (error) => {
    expect(error).toBeInstanceOf(Jwt.JwtError)
    expect(error.message).toMatch(message)
  })
)

it.effect("has only a typed error for a certificate that is damaged at any byte", () =>
  Effect.gen(function* () {
    const der = Buffer.from(bare(pems.server.cert), "base64")
    const results = new Set()
    for (let at = 0; at < der.length; at++) {
      const damaged = Buffer.from(der).fill(der[at] ^ 0x85, at, at + 1)
      const result = { onFailure: ({ _tag }) => _tag, onSuccess: () => "started" }
      results.add(yield* Effect.match(Effect.scoped(start(damaged.toString("base64"))), result))
    }
    expect(results).toEqual(new Set(["JwtError", "started"]))
  })
)
