// What a real process does on SIGHUP and SIGTERM.
import { writeFileSync } from "node:fs"
import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { startSource } from "../../project/support/programs.ts"
import { tempFolder } from "../../project/support/folder.ts"
import { pems, servedCertificate } from "../../project/support/tls.ts"
import { join, request, response } from "../../project/support/peer.ts"

const start = Effect.fnUntraced(function* (env) {
  const service = startSource("packages/app/test/support/signalsMain.ts", [], env)
  const printed = (pattern) => Effect.promise(() => service.printed(pattern))
  /** Waits until each process has said it. */
  const allSay = (text) => printed(new RegExp(`(?:${text}[^]*){${env.WORKERS ?? 1}}`))
  const [, url] = yield* printed(/(tcp:\/\/[\d.:]+)/)
  if (env.WORKERS > 1) yield* printed(/workers are up/)
  return { ...service, printed, allSay, url }
})

describe.each([1, 2])("with %d workers", { timeout: 60_000 }, (WORKERS) => {
  it.live("SIGHUP renews the certificate, or keeps the old one if the new one is bad", () =>
    Effect.gen(function* () {
      const PEM_FILE = `${yield* tempFolder}/both.pem`
      writeFileSync(PEM_FILE, pems.server.key + pems.server.cert)
      const service = yield* start({ WORKERS, PEM_FILE })
      const [secure] = yield* service.printed(/tls:\/\/[\d.:]+/)
      const served = Effect.replicateEffect(servedCertificate(secure), 2)

      writeFileSync(PEM_FILE, "half a file")
      void service.stop("SIGHUP")
      yield* service.allSay("the old one stays")
      expect(yield* served).toEqual([pems.server.cert, pems.server.cert])

      writeFileSync(PEM_FILE, pems.stranger.key + pems.stranger.cert)
      void service.stop("SIGHUP")
      yield* service.allSay("Renewed")
      expect(yield* served).toEqual([pems.stranger.cert, pems.stranger.cert])
      expect(service.output()).not.toContain("drained")
      expect(yield* Effect.promise(() => service.stop())).toBe(0)
    })
  )

  it.live("SIGHUP with nothing to reload drains", () =>
    Effect.gen(function* () {
      const service = yield* start({ WORKERS })
      expect(yield* Effect.promise(() => service.stop("SIGHUP"))).toBe(0)
      expect(service.output().match(/drained/g)).toHaveLength(WORKERS)
    })
  )
})

describe("a process", { timeout: 60_000 }, () => {
  it.live("is unready but accepts for SHUTDOWN_DELAY after SIGTERM", () =>
    Effect.gen(function* () {
      const service = yield* start({ OPS_PORT: 0, SHUTDOWN_DELAY: 3_600_000, MAX_MEMORY: 50_000_000 })
      const [operations] = yield* service.printed(/http:\/\/[\d.:]+/)
      const becomes = (status) =>
        Effect.promise(() =>
          expect.poll(async () => (await fetch(`${operations}/ready`)).status, { timeout: 20_000 }).toBe(status)
        )
      yield* becomes(200)
      void service.stop()
      yield* becomes(503)
      const late = yield* join(service.url)
      yield* late.send(request("budget", 1))
      expect(yield* late.next).toEqual(response("budget", 1, "50000000"))
      expect(yield* Effect.promise(() => service.stop("SIGUSR2"))).toBe(0)
      expect(service.output()).toContain("drained")
    })
  )

  it.live.each([
    [{}, "50000000"],
    [{ MAX_MEMORY: 70_000_000 }, "70000000"]
  ])("that is a worker has its share of the container, unless it is told: %j", ([env, budget]) =>
    Effect.gen(function* () {
      const peer = yield* join((yield* start({ WORKERS: 2, CONTAINER: 400_000_000, ...env })).url)
      yield* peer.send(request("budget", 1))
      expect(yield* peer.next).toEqual(response("budget", 1, budget))
    })
  )
})
