// Churns connections against a server in its own process: `npm run soak -- [count] [seed] [--leak]`.
import { fork } from "node:child_process"
import { once } from "node:events"
import { setTimeout as sleep } from "node:timers/promises"
import { Effect, Random } from "effect"
import { Claim } from "../../../core/src/seams.ts"
import type { Sample } from "./contract.ts"
import { type Plan, stages, visit } from "./visit.ts"

const concurrency = 64
const warmUp = 5000
const maxCount = 1_000_000
const mebibyte = 1024 * 1024
/** How far a figure may end above its start. The rest must come back exactly. */
const slack: Partial<Sample> = { heapBytes: mebibyte, bufferBytes: mebibyte }

const flags = process.argv.slice(2).filter((arg) => arg === "--leak")
const [count = 100_000, seed = 1] = process.argv
  .slice(2)
  .filter((arg) => arg !== "--leak")
  .map(Number)
if (!Number.isInteger(count) || count < 1 || count > maxCount || !Number.isInteger(seed)) {
  console.error(`Usage: npm run soak -- [count, from 1 to ${maxCount}] [seed, an integer] [--leak]`)
  process.exit(2)
}

const server = fork(new URL("server.ts", import.meta.url), flags, {
  execArgv: [...process.execArgv, "--expose-gc", "--disable-warning=ExperimentalWarning"]
})
const died = () => {
  console.error("The server's process ended")
  process.exit(1)
}
server.on("exit", died)
const reply = async <A>() => (await once(server, "message"))[0] as A
const urls = (await reply<Array<string>>()).map((url) => new URL(url))

const random = Effect.runSync(Random.withSeed(Random.Random, seed))
const below = (bound: number) => Math.floor(random.nextDoubleUnsafe() * bound)
const plan = (): Plan => ({
  url: urls[below(urls.length)]!,
  native: below(2) === 0,
  last: stages[below(stages.length)]!,
  group: `group ${below(1e6) % (below(2) === 0 ? 16 : 1e6)}`,
  // A reset leaves no TIME_WAIT, so only one connection in ten keeps its port after it has closed.
  reset: below(10) > 0,
  claim: undefined
})

const churn = async (total: number) => {
  const tally = { started: 0, resumed: 0, failed: 0 }
  const run = (next: Plan) => {
    tally.started++
    return visit(next).catch((error) => {
      if (tally.failed++ < 5) console.error(`A connection failed: ${error}, in ${JSON.stringify(next)}`)
    })
  }
  const worker = async () => {
    while (tally.started < total && tally.failed < 100) {
      const [first, second] = [plan(), plan()]
      const answer = await run(first)
      if (!answer?.resume || !first.reset || first.last !== "joined" || tally.started >= total) continue
      const claim: Claim = { session: answer.session, token: answer.resume.token, attempt: 1, received: 0, oldest: 0 }
      if ((await run({ ...second, native: true, claim }))?.resume?.resumed) tally.resumed++
    }
  }
  await Promise.all(Array.from({ length: concurrency }, worker))
  return tally
}

/** Samples until the test passes, for up to 20 tries. */
const settled = async (done: (sample: Sample) => boolean): Promise<Sample> => {
  for (let tries = 1; ; tries++) {
    await sleep(tries === 1 ? 1500 : 1000)
    server.send("sample")
    const sample = await reply<Sample>()
    if (done(sample) || tries === 20) return sample
  }
}

const cold = await settled(() => true)
// Compiled code and grown tables are not leaks, so memory is compared with a server that has been used.
const warming = await churn(warmUp)
const warm = await settled(({ connections, sessions }) => connections + sessions === 0)
const start: Sample = { ...cold, heapBytes: warm.heapBytes, bufferBytes: warm.bufferBytes, fibers: warm.fibers }

const began = performance.now()
const { started, resumed, failed } = await churn(count)
const seconds = ((performance.now() - began) / 1000).toFixed(1)

const names = Object.keys(start) as Array<keyof Sample>
const grown = (sample: Sample) => names.filter((name) => sample[name] > start[name] + (slack[name] ?? 0))
const end = await settled((sample) => grown(sample).length === 0)
server.off("exit", died).disconnect()

console.log(`${started} connections in ${seconds} s, seed ${seed}: ${resumed} resumed a session, ${failed} failed`)
console.table(Object.fromEntries(names.map((name) => [name, { start: start[name], end: end[name] }])))
if (grown(end).length > 0) console.error(`Did not return to the start: ${grown(end).join(", ")}`)
process.exitCode = grown(end).length + failed + warming.failed > 0 ? 1 : 0
