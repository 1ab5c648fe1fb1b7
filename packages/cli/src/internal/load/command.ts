import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import type { Target } from "../connection.ts"
import { readData } from "../data.ts"
import { CommandFailure, note, print, safeLine, usage } from "../output.ts"
import { command, data, only, route, target, time } from "../parameters.ts"
import { stopSignal } from "../stopSignal.ts"
import { targetOf } from "../targetOf.ts"
import { type Behaviour, repeat, runBot } from "./bot.ts"
import { loadScript } from "./script.ts"
import { type Report, LoadCounts } from "./counts.ts"

const maxBots = 50_000

const parameters = {
  ...target,
  route: Argument.optional(route),
  data,
  command,
  script: Flag.String("script").pipe(
    Flag.withMetavar("FILE"),
    Flag.withDescription("A module whose default export plays one bot, in place of a route"),
    Flag.optional
  ),
  bots: Flag.Int("bots").pipe(
    Flag.withDescription("The number of connections. 10 by default"),
    only((bots) => bots >= 1 && bots <= maxBots, `from 1 to ${maxBots}`),
    Flag.withDefault(10)
  ),
  duration: time("duration", "The length of the run. 10s by default").pipe(Flag.withDefault(Duration.seconds(10))),
  ramp: time("ramp", "Spread the bots' arrivals over this much of the run").pipe(Flag.withDefault(Duration.zero)),
  rate: Flag.Finite("rate").pipe(
    Flag.withDescription("Messages a second from each bot. By default, the next as soon as the last is answered"),
    only((rate) => rate > 0, "more than 0"),
    Flag.optional
  )
}

type Input = Command.Command.Config.Infer<typeof parameters>

const chooseBehaviour = Effect.fnUntraced(function* (
  { route, script, command, rate, data, room }: Input,
  server: Target
): Effect.fn.Return<Behaviour, CommandFailure> {
  if (Option.isSome(script)) {
    if (Option.isNone(route) && Option.isNone(rate) && !command) return yield* loadScript(script.value)
    return yield* usage("--script does not go with a route, --rate or --command")
  }
  if (Option.isNone(route)) {
    if (room !== undefined && Option.isNone(rate) && !command) return () => Effect.never
    return yield* usage("Name a route, or give --script")
  }
  const bytes = yield* readData(data)
  const kind = yield* server.kindOf(route.value, bytes, command ? "command" : "request")
  if (kind !== "stream") return repeat((bot) => bot[kind](route.value, bytes), Option.getOrUndefined(rate))
  if (Option.isSome(rate)) return yield* usage("--rate does not go with a stream, which each bot reads once")
  return (bot) => bot.read(route.value, bytes)
})

const format = (bots: number, report: Report) => {
  const latency = Object.entries(report.latencyMs ?? {}).map(([name, millis]) => `${name} ${millis.toFixed(2)}`)
  return [
    `bots      ${report.connected} of ${bots} connected, ${report.seconds.toFixed(1)} s`,
    `messages  ${report.requests} requests answered, ${report.commands} commands sent, ${report.perSecond} a second`,
    `pushes    ${report.pushes}`,
    ...(latency.length === 0 ? [] : [`latency   ${latency.join("  ")} ms`]),
    ...Object.entries(report.errors).map(([name, count]) => `error     ${count} ${safeLine(name)}`)
  ].join("\n")
}

const showProgress = Effect.fnUntraced(function* (tally: LoadCounts, report: () => Report) {
  let before = 0
  while (true) {
    yield* Effect.sleep("1 second")
    const { seconds, connected, requests, commands, latencyMs } = report()
    const latency = latencyMs === null ? "" : `, p99 ${latencyMs.p99.toFixed(2)} ms`
    const done = requests + commands
    yield* note(
      `${seconds.toFixed(0)} s: ${connected} bots, +${done - before} messages${latency}, ${tally.failures} errors`
    )
    before = done
  }
})

const run = Effect.fnUntraced(function* (input: Input) {
  const { bots, ramp, duration } = input
  if (Duration.isGreaterThanOrEqualTo(ramp, duration)) return yield* usage("--ramp must be shorter than --duration")
  const server = yield* targetOf(input)
  const behaviour = yield* chooseBehaviour(input, server)
  const stopped = yield* stopSignal
  const clock = yield* Clock.Clock
  const start = clock.monotonicTimeNanosUnsafe()
  const tally = new LoadCounts()
  const report = () => tally.report(Number(clock.monotonicTimeNanosUnsafe() - start) / 1e9)

  const crowd = yield* Effect.forkScoped(
    Effect.forEach(
      Array.from({ length: bots }, (_, index) => index),
      (index) => Effect.delay(runBot(server, index, behaviour, tally), (Duration.toMillis(ramp) * index) / bots),
      { concurrency: "unbounded", discard: true }
    )
  )
  yield* Effect.raceAllFirst([Fiber.join(crowd), Effect.sleep(duration), stopped, showProgress(tally, report)])

  // Taken before the bots leave, so that closing counts for nothing.
  const result = report()
  const { failures } = tally
  yield* print(format(bots, result), { bots, ...result })
  if (failures > 0) {
    const hint = "Handshake" in result.errors ? ". A server with a login needs --token" : ""
    return yield* new CommandFailure({ error: "load_errors", message: `Errors in the run: ${failures}${hint}` })
  }
  if (
    result.requests + result.commands + result.pushes === 0 &&
    (result.connected === 0 || Option.isSome(input.route))
  ) {
    const hint = result.connected < bots ? ". Bots were still connecting: try a longer --duration, with a --ramp" : ""
    const message = `The server answered nothing before the run ended${hint}`
    return yield* new CommandFailure({ error: "timeout", message })
  }
}, Effect.scoped)

export const load = Command.make("load", parameters, run).pipe(
  Command.withDescription("Run bots against a server of yours for a set time, and report rates, latency and errors"),
  Command.withExamples([
    { command: "fiberwire load tcp://127.0.0.1:3000 echo hello --bots 100 --rate 20", description: "One route" },
    { command: "fiberwire load ws://127.0.0.1:3000 --script bot.js --duration 1m --ramp 10s", description: "A script" },
    {
      command: "fiberwire load ws://127.0.0.1:3000 bid 5 --contract src/contract.ts --room table --bots 40 --rate 2",
      description: "Seat the bots in rooms, and call a room's route"
    }
  ])
)
