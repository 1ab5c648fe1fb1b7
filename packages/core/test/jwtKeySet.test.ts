// A JWKS URL on a real socket, with the cache under TestClock.
import { once } from "node:events"
import * as Http from "node:http"
import { expect, it } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { TestClock } from "effect/testing"
import { captureLogs } from "../../project/support/harness.ts"
import { curve, edwards, hmac, jwkOf, outcome, pemOf, rsa, serve, sign, signedBy } from "./support/tokens.ts"

const [oldKey, newKey] = [jwkOf(rsa, { kid: "old" }), jwkOf(curve, { kid: "new" })]
const tokenOf = (alg, signer, kid) => sign({ exp: 1e9 }, alg, signer, kid)
const oldToken = tokenOf("RS256", signedBy(rsa), "old")
const newToken = tokenOf("ES256", signedBy(curve), "new")
const [refused, later] = ["Handshake", "Overloaded"]

const withIssuer = Effect.fnUntraced(function* (body, options = {}) {
  const logs = captureLogs()
  const issuer = { keys: [oldKey], requests: 0, fault: undefined, logs: logs.lines }
  const server = Http.createServer((_, response) => {
    issuer.requests++
    if (issuer.fault) issuer.fault(response)
    else response.end(JSON.stringify({ keys: issuer.keys }))
  })
  yield* Effect.promise(() => once(server.listen(0, "127.0.0.1"), "listening"))
  yield* Effect.addFinalizer(() => Effect.sync(() => server.close().closeAllConnections()))
  const jwksUrl = `http://127.0.0.1:${server.address().port}/keys`
  yield* Effect.provide(
    serve({ jwksUrl, ...options }, () => body(issuer)),
    logs.layer
  )
})

it.effect("fetches once for many logins, and drops a withdrawn key within ten minutes", () =>
  withIssuer(function* (issuer) {
    const logins = yield* Effect.replicateEffect(outcome(oldToken), 5, { concurrency: "unbounded" })
    expect(logins).toEqual(Array(5).fill("ada"))
    issuer.keys = [newKey]
    yield* TestClock.adjust("9 minutes")
    expect([yield* outcome(oldToken), issuer.requests]).toEqual(["ada", 1])
    yield* TestClock.adjust("1 minute")
    expect([yield* outcome(oldToken), issuer.requests]).toEqual([refused, 2])
  })
)

it.effect("refetches for an unknown key at a bounded rate, and asks its client to come back", () =>
  withIssuer(function* (issuer) {
    yield* outcome(oldToken)
    issuer.keys = [oldKey, newKey]
    for (const kid of ["a", "b", "new"]) expect(yield* outcome(tokenOf("ES256", signedBy(curve), kid))).toBe(later)
    expect(issuer.requests).toBe(1)
    yield* TestClock.adjust("10 seconds")
    expect([yield* outcome(newToken), issuer.requests]).toEqual(["ada", 2])
    yield* TestClock.adjust("10 seconds")
    expect([yield* outcome(tokenOf("ES256", signedBy(curve), "a")), issuer.requests]).toEqual([refused, 3])
  })
)

const faults = [
  ["an error", /500/, (response) => response.writeHead(500).end()],
  ["a redirect", /302/, (response) => response.writeHead(302, { location: "/elsewhere" }).end()],
  ["a page", /not a JSON key set/, (response) => response.end("<html>")],
  ["too many keys", /64 keys/, (response) => response.end(JSON.stringify({ keys: Array(65).fill(newKey) }))],
  ["too many bytes", /bytes/, (response) => response.write(" ".repeat(200_000))],
  ["a cut connection", /failed/, (response) => response.destroy()]
]

it.effect.each(faults)("keeps its keys for a day while the issuer answers with %s", ([, logged, fault]) =>
  withIssuer(function* (issuer) {
    yield* outcome(oldToken)
    issuer.fault = fault
    yield* TestClock.adjust("23 hours")
    expect([yield* outcome(oldToken), yield* outcome(newToken), issuer.requests]).toEqual(["ada", later, 2])
    expect(issuer.logs).toContainEqual({ level: "Warn", text: expect.stringMatching(logged) })
    yield* TestClock.adjust("1 hour")
    expect(yield* outcome(oldToken)).toBe(later)
    issuer.fault = undefined
    yield* TestClock.adjust("10 seconds")
    expect(yield* outcome(oldToken)).toBe("ada")
  })
)

it.effect("starts with the issuer away, and waits three seconds for one that hangs", () =>
  withIssuer(function* (issuer) {
    const asked = new Promise((resolve) => (issuer.fault = resolve))
    const login = yield* Effect.forkChild(outcome(oldToken))
    yield* Effect.promise(() => asked)
    yield* TestClock.adjust("3 seconds")
    expect(yield* Fiber.join(login)).toBe(later)
    expect([yield* outcome(oldToken), issuer.requests]).toEqual([later, 1])
  })
)

it.effect("skips the keys that it cannot use, and lets no token choose its algorithm", () =>
  withIssuer(function* (issuer) {
    const shared = { kty: "oct", kid: "shared", k: Buffer.alloc(32).toString("base64url") }
    issuer.keys = [shared, { kty: "RSA", n: "?" }, oldKey, jwkOf(edwards, { kid: "ed", alg: "Ed25519" })]
    expect(yield* outcome(tokenOf("Ed25519", signedBy(edwards), "ed"))).toBe("ada")
    for (const token of [
      tokenOf("HS256", hmac(pemOf(rsa)), "old"),
      tokenOf("HS256", hmac(Buffer.alloc(32)), "shared"),
      tokenOf("none", () => Buffer.alloc(0), "old"),
      tokenOf("RS512", signedBy(rsa, "sha512"), "old"),
      tokenOf("RS256", signedBy(curve), "old")
    ]) {
      yield* TestClock.adjust("10 seconds")
      expect(yield* outcome(token)).toBe(refused)
    }
  })
)

it.effect("takes only the algorithm that it is given", () =>
  withIssuer(
    function* (issuer) {
      issuer.keys = [oldKey, newKey]
      expect(yield* outcome(tokenOf("RS512", signedBy(rsa, "sha512"), "old"))).toBe("ada")
      expect([yield* outcome(oldToken), yield* outcome(newToken)]).toEqual([refused, refused])
    },
    { algorithm: "RS512" }
  )
)
