// The primary's side: it starts the workers, replaces those that die, and stops them all when it is interrupted.
import cluster, { type Worker } from "node:cluster"
import { availableParallelism } from "node:os"
import * as Clock from "effect/Clock"
import * as Data from "effect/Data"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Runtime from "effect/Runtime"
import { maxWorkers, onHangUp } from "../../../../node/src/seams.ts"
import { refuse } from "../settings/error.ts"
import { makeStopDeadline, type StopDeadline } from "./stopDeadline.ts"
import { countVariable, indexVariable, reloadsMessage, startedMessage } from "./worker.ts"

const firstDelay = 100
const longestDelay = 10_000

/** Why it failed has been logged. */
class StartFailed extends Data.TaggedError("StartFailed") {
  override readonly [Runtime.errorReported] = false
}

interface End {
  readonly how: string
  /** A failed Layer logs its cause, and exits with 1. */
  readonly explained: boolean
}

/** What all the workers' processes share. */
interface WorkerPool {
  readonly count: number
  readonly deadline: StopDeadline
  /** Has SIGHUP passed on to this worker. */
  readonly reloads: (worker: Worker) => void
}

/** Until a worker asks for SIGHUP it is left to `NodeMain`, which then stops the service. */
const passOnHangUps = Effect.gen(function* () {
  const workers = new Set<Worker>()
  const asked = Deferred.makeUnsafe<void>()
  const passOn = onHangUp(() => workers.forEach((worker) => worker.process.kill("SIGHUP")))
  yield* Effect.forkScoped(Effect.andThen(Deferred.await(asked), passOn), { startImmediately: true })
  return (worker: Worker) => {
    workers.add(worker.once("exit", () => workers.delete(worker)))
    Deferred.doneUnsafe(asked, Effect.void)
  }
})

/** Runs one process to its end. An interruption drains it, and kills it if that takes too long. */
const runOnce = (index: number, { count, deadline, reloads }: WorkerPool, onStarted: () => void) =>
  Effect.callback<End>((resume) => {
    const worker = cluster.fork({ [indexVariable]: index, [countVariable]: count })
    const ended = new Promise<End>((resolve) => {
      worker.once("exit", (code, signal) => resolve({ how: signal ?? `exit code ${code}`, explained: code === 1 }))
      // A process that could not be spawned has no exit. Other errors are messages to one that is about to have it.
      worker.on("error", ({ message }) => {
        if (worker.process.pid === undefined) resolve({ how: message, explained: false })
      })
    })
    worker.on("message", (message) => {
      if (message === reloadsMessage) return reloads(worker)
      if (typeof message !== "string" || !message.startsWith(startedMessage)) return
      deadline.allow(Number(message.slice(startedMessage.length)))
      onStarted()
    })
    void ended.then((end) => resume(Effect.succeed(end)))
    const exit = Effect.promise(() => ended)
    return Effect.gen(function* () {
      worker.process.kill("SIGTERM")
      const why = yield* Effect.raceFirst(Effect.as(exit, undefined), deadline.exhausted)
      if (why === undefined) return
      worker.process.kill("SIGKILL")
      process.exitCode = 1
      yield* Effect.logError(`Worker ${index} had not stopped, and was killed ${why}`)
      yield* exit
    })
  })

const keepRunning = Effect.fnUntraced(function* (index: number, pool: WorkerPool, started: Deferred.Deferred<void>) {
  for (let delay = firstDelay; ; delay = Math.min(2 * delay, longestDelay)) {
    const since = yield* Clock.currentTimeMillis
    const { how, explained } = yield* runOnce(index, pool, () => Deferred.doneUnsafe(started, Effect.void))
    if (!Deferred.isDoneUnsafe(started)) {
      if (!explained) yield* Effect.logError(`Worker ${index} ended before it had started (${how})`)
      return yield* new StartFailed()
    }
    if ((yield* Clock.currentTimeMillis) - since > longestDelay) delay = firstDelay
    yield* Effect.logWarning(`Worker ${index} ended (${how}), and starts again in ${delay} ms`)
    yield* Effect.sleep(delay)
  }
})

/** Returns at once for one worker, which is this process. Otherwise it never does. */
export const supervise = Effect.fnUntraced(
  function* (workers: number | "auto") {
    const count = workers === "auto" ? availableParallelism() : workers
    if (count === 1) return
    if (!Number.isInteger(count) || count < 1 || count > maxWorkers) {
      return yield* refuse(`workers is ${count}. It must be a whole number from 1 to ${maxWorkers}, or "auto"`)
    }
    if (cluster.isWorker) return yield* refuse("This process is another program's worker, so it can have none itself")
    const pool: WorkerPool = { count, deadline: yield* makeStopDeadline, reloads: yield* passOnHangUps }
    const started = Array.from({ length: count }, () => Deferred.makeUnsafe<void>())
    // The first starts alone, so that what is wrong with all of them is said once.
    const slots = started.map((own, index) =>
      Effect.andThen(index === 0 ? Effect.void : Deferred.await(started[0]!), keepRunning(index, pool, own))
    )
    const announce = Effect.andThen(Effect.forEach(started, Deferred.await), Effect.logInfo(`${count} workers are up`))
    yield* Effect.all([...slots, announce], { concurrency: "unbounded", discard: true })
  },
  Effect.scoped,
  Effect.annotateLogs("scope", "System"),
  Effect.orDie
)
