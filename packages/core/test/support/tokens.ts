// Tokens signed with node:crypto, which shares no code with the verifier, and a server to show them to.
import * as Crypto from "node:crypto"
import { Effect, Layer, Schema } from "effect"
import { Contract, Jwt, Route } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { withServer } from "../../../project/support/harness.ts"

export const Api = Contract.make("api", {
  principal: Schema.Struct({ role: Schema.Literals(["player", "admin"]) }),
  server: { me: Route.request({ success: Schema.Json }) }
})
const handlers = Api.toLayer({ me: (_, { userId, principal }) => Effect.succeed({ userId, ...principal }) })

export const secret = "a secret of thirty-two bytes or more"
const claims = { sub: "ada", exp: 5, role: "player", iss: "studio", aud: "game" }

export const hmac =
  (key, hash = "sha256") =>
  (input) =>
    Crypto.createHmac(hash, key).update(input).digest()

export const signedBy =
  ({ privateKey }, hash = privateKey.asymmetricKeyType === "ed25519" ? null : "sha256") =>
  (input) =>
    Crypto.sign(hash, input, { key: privateKey, dsaEncoding: "ieee-p1363" })

export const sign = (changes = {}, alg = "HS256", signer = hmac(secret), kid?) => {
  const input = [
    { alg, kid },
    { ...claims, ...changes }
  ]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".")
  return `${input}.${signer(Buffer.from(input)).toString("base64url")}`
}

export const pemOf = ({ publicKey }) => publicKey.export({ type: "spki", format: "pem" })
export const jwkOf = ({ publicKey }, more = {}) => ({ ...publicKey.export({ format: "jwk" }), ...more })

export const curve = Crypto.generateKeyPairSync("ec", { namedCurve: "P-256" })
export const rsa = Crypto.generateKeyPairSync("rsa", { modulusLength: 2048 })
export const edwards = Crypto.generateKeyPairSync("ed25519")

export const serve = (options, body) =>
  withServer(Api, Layer.merge(handlers, Jwt.layer(Api, { audience: "game", ...options })), body)

export const connect = (token) =>
  Effect.map(TestNetwork.connect(Api, { token, reconnect: false }), ({ client }) => client)

/** The user that a token lets in, or the reason why it does not. */
export const outcome = (token) =>
  connect(token).pipe(
    Effect.flatMap((client) => client.me()),
    Effect.match({ onFailure: ({ reason }) => reason, onSuccess: ({ userId }) => userId }),
    Effect.scoped
  )
