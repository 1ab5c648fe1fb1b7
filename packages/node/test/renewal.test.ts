import { once } from "node:events"
import * as Tls from "node:tls"
import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { TestClock } from "effect/testing"
import { captureLogs } from "../../project/support/harness.ts"
import { pems, servedCertificate } from "../../project/support/tls.ts"
import { listener } from "./support/listeners.ts"

it.effect("a renewed certificate is served within a minute, and a bad one leaves the old in place", () => {
  const logs = captureLogs()
  return Effect.gen(function* () {
    let load = () => pems.server
    const { url, next } = yield* listener("tls://:0", { tls: () => load() })
    const early = Tls.connect({ port: Number(new URL(url).port), host: "127.0.0.1", ca: pems.server.cert })
    yield* Effect.addFinalizer(() => Effect.sync(() => early.destroy()))
    const accepted = yield* next

    const gone = () => {
      throw new Error("no such file")
    }
    for (load of [() => ({ ...pems.server, cert: pems.stranger.cert }), gone]) {
      yield* TestClock.adjust("3 minutes")
      expect(yield* servedCertificate(url)).toBe(pems.server.cert)
    }
    load = () => pems.stranger
    yield* TestClock.adjust("1 minute")
    expect(yield* servedCertificate(url)).toBe(pems.stranger.cert)
    yield* TestClock.adjust("3 minutes")
    expect(logs.lines.map(({ text }) => text)).toEqual([
      expect.stringMatching(/old one stays: tls.key is not the key of tls.cert/),
      expect.stringMatching(/old one stays: no such file/),
      expect.stringMatching(/^Renewed/)
    ])

    accepted.write([Buffer.from("still here")])
    expect(String(yield* Effect.promise(() => once(early, "data")))).toBe("still here")
  }).pipe(Effect.provide(logs.layer))
})

it.effect("a first load that fails stops the start", () =>
  Effect.gen(function* () {
    const before = process.listenerCount("SIGHUP")
    const error = yield* Effect.flip(listener("tls://:0", { tls: () => ({ ...pems.server, key: "" }) }))
    expect(error).toMatchObject({ _tag: "TransportError", message: expect.stringContaining("tls.key") })
    yield* Effect.scoped(listener("tls://:0", { tls: () => pems.server }))
    expect(process.listenerCount("SIGHUP")).toBe(before)
  })
)
