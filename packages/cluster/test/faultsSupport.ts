// Nodes as real processes, and their clients.
import { Effect, Schedule, Stream } from "effect"
import { Client } from "fiberwire/client"
import { NodeTransport } from "fiberwire/node"
import { startSource } from "../../project/support/programs.ts"

export const lease = 2000

/** Starts a program that reads the settings. The pulse is slow, so that only the cluster notices a pause. */
export const startNode = Effect.fnUntraced(function* (file: string, natsUrl: string, env = {}) {
  const ports = { SERVICE_PORT: "0", OPS_PORT: "0", PULSE_INTERVAL: "60000" }
  const program = startSource(file, [], { ...ports, NATS_URL: natsUrl, NATS_LEASE: String(lease), ...env })
  const printed = (pattern: RegExp) => Effect.promise(() => program.printed(pattern))
  const [url] = yield* printed(/tcp:\/\/[\d.:]+/)
  const [operations] = yield* printed(/http:\/\/[\d.:]+/)
  return {
    printed,
    connect: (contract) =>
      Client.make(contract, { url, dialer: NodeTransport.dialer(), reconnect: false, pulse: { limit: 1000 } }),
    isReady: Effect.promise(async () => (await fetch(`${operations}/ready`)).ok),
    stop: (signal?: NodeJS.Signals) => Effect.promise(() => program.stop(signal))
  }
})

/** Repeats an Effect, through its failures, until its value passes a test. */
export const until = (effect, test = (value) => Boolean(value)) =>
  effect.pipe(
    Effect.filterOrFail(test, (value) => new Error(`It is still ${JSON.stringify(value)}`)),
    Effect.retry(Schedule.upTo(Schedule.spaced(50), { duration: "25 seconds" }))
  )

/** An array that fills with a Stream's values. */
export const collect = Effect.fnUntraced(function* (stream) {
  const seen = []
  yield* Effect.forkScoped(Stream.runForEach(stream, (value) => Effect.sync(() => seen.push(value))))
  return seen
})

export const untilSeen = (seen, test) =>
  until(
    Effect.sync(() => seen),
    (all) => all.some(test)
  )
