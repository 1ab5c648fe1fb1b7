import { readdirSync, rmSync, writeFileSync } from "node:fs"
import { mkdtemp } from "node:fs/promises"
import { tmpdir } from "node:os"
import { describe, expect, it, onTestFinished } from "@effect/vitest"
import { Effect } from "effect"
import { startSource } from "../../project/support/programs.ts"
import { join, listen, request } from "../../project/support/peer.ts"

const start = (options, env = {}) =>
  startSource("packages/app/test/support/workersMain.ts", [JSON.stringify(options)], env)
const printed = (service, pattern) => Effect.promise(() => service.printed(pattern))
const urlOf = (service) => Effect.map(printed(service, /(tcp:\/\/[\d.:]+)[^]*2 workers are up/), ([, url]) => url)

const pidIn = (block) => Number(atob(JSON.parse(block.subarray(4)).data))
const pidOf = (peer) => Effect.andThen(peer.send(request("pid", 1)), Effect.map(peer.next, pidIn))
const pidsAt = (url) =>
  Effect.map(Effect.replicateEffect(Effect.scoped(Effect.flatMap(join(url), pidOf)), 6), (pids) => [...new Set(pids)])

const makeFolder = Effect.promise(async () => {
  const folder = await mkdtemp(`${tmpdir()}/workers-`)
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
})

describe("workers", { timeout: 60_000 }, () => {
  const test = (name, body) => it.live(name, () => Effect.gen(body))

  test("share a port, have their own logs and operations, and all drain on SIGTERM", function* () {
    const folder = yield* makeFolder
    writeFileSync(`${folder}/settings.json`, JSON.stringify({ workers: 2, opsPort: 0 }))
    const env = { SETTINGS_FILE: `${folder}/settings.json`, LOGS_DIR: `${folder}/logs`, ENV: "development" }
    const service = start({ sharesNothing: true }, env)
    const url = yield* urlOf(service)
    expect(new Set(service.output().match(/http:\/\/[\d.:]+/g)).size).toBe(2)
    expect(readdirSync(env.LOGS_DIR).sort()).toEqual(["all-0.log", "all-1.log", "all.log"])

    const peers = [yield* join(url), yield* join(url)]
    for (const peer of peers) yield* peer.send(request("slow", 1))
    yield* printed(service, /slow began[^]*slow began/)
    expect(yield* Effect.promise(() => service.stop())).toBe(0)
    const answers = yield* Effect.forEach(peers, (peer) => Effect.map(peer.next, pidIn))
    expect(new Set(answers.filter((pid) => pid > 0)).size).toBe(2)
  })

  test("are replaced, ever more slowly while they fail, and end with a killed primary", function* () {
    const broken = `${yield* makeFolder}/broken`
    const service = start({ workers: 2, sharesNothing: true }, { BROKEN_WHILE: broken })
    const url = yield* urlOf(service)
    const [victim, survivor] = yield* pidsAt(url)
    writeFileSync(broken, "")
    process.kill(victim, "SIGKILL")
    yield* printed(service, /\(SIGKILL\), and starts again in 100 ms[^]*\(exit code 7\), and starts again in 200 ms/)
    expect(yield* pidsAt(url)).toEqual([survivor])
    rmSync(broken)
    yield* printed(service, /workers are up[^]*tcp:/)
    expect(yield* pidsAt(url)).toHaveLength(2)

    const peer = yield* join(url)
    // This waits for the output to close, which the workers hold too.
    yield* Effect.promise(() => service.stop("SIGKILL"))
    expect(yield* peer.next).toBe("closed")
  })

  const stuck = (env = {}) =>
    Effect.tap(Effect.succeed(startSource("packages/app/test/support/workersStuck.ts", [], env)), urlOf)

  test("that are stuck are killed at a second signal, but not at a duplicate of the first", function* () {
    const service = yield* stuck()
    void service.stop("SIGINT")
    void service.stop("SIGTERM")
    yield* printed(service, /stuck/)
    // The signals' distance in real time is what is tested.
    yield* Effect.sleep(1500)
    expect(service.output()).not.toContain("killed")
    expect(yield* Effect.promise(() => service.stop("SIGINT"))).toBe(1)
    expect(service.output().match(/killed at a second signal/g)).toHaveLength(2)
  })

  test("that are stuck are killed a minute after the sum of their limits", function* () {
    const service = yield* stuck({ SPEED: 1000 })
    expect(yield* Effect.promise(() => service.stop())).toBe(1)
    expect(service.output().match(/killed after 365001 ms/g)).toHaveLength(2)
  })

  const refusal = Effect.fnUntraced(function* (options, env = {}) {
    const service = start(options, { LOG_LEVEL: "warn", ...env })
    expect(yield* Effect.promise(() => service.exited)).toBe(1)
    expect(service.output().trim().split("\n")).toHaveLength(1)
    return service.output()
  })

  test("are refused without a backplane between them", function* () {
    expect(yield* refusal({ workers: 3 })).toMatch(/need a backplane.*NATS_URL.*sharesNothing/)
  })

  test("end with one line if they cannot start", function* () {
    const { port } = yield* listen("tcp")
    expect(yield* refusal({ workers: 3, sharesNothing: true }, { SERVICE_PORT: port })).toContain("the port is in use")
    expect(yield* refusal({ workers: 0 })).toContain("workers is 0")
  })

  test("serve operations on the port plus their index", function* () {
    const { port } = yield* listen("tcp")
    const line = yield* refusal({ workers: 2, sharesNothing: true }, { OPS_PORT: port - 1 })
    // The port below may be taken as well.
    expect(line).toMatch(
      new RegExp(`:${port}: the port is in use.*worker=1|:${port - 1}: the port is in use.*worker=0`)
    )
  })
})
