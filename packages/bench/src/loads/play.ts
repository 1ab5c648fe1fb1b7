// Players in rooms. Each answers a patch with its next input, so that a patch stands for the same work on any server,
// even one that falls behind. At the end, a sample of them must hold exactly the state that the inputs lead to.
import { setTimeout as sleep } from "node:timers/promises"
import { isDeepStrictEqual } from "node:util"
import { expectedSights } from "../rooms/expected.ts"
import { inputAt, type Scenario } from "../rooms/rules.ts"
import type { Seat, Sit } from "../rooms/seat.ts"
import type { Load, Trial } from "./load.ts"
import { RoundTrips } from "./roundTrips.ts"

const joinsAtOnce = 50
const sampleEvery = 53
// A tick plays one input of each player, so a few in hand ride out a late one.
const inputsInHand = 2
const witnessMillis = 300
const settleMillis = 15_000
// At 20 Hz the usual warm-up and window would hold too few ticks.
const stretch = { warmUp: 3, window: 3 }

const seatAll = async ({ crowd }: Trial, scenario: Scenario, sit: Sit): Promise<Array<Seat>> => {
  const seats: Array<Seat> = []
  let next = 0
  const usher = async () => {
    while (next < scenario.players) {
      const id = next++
      const guest = {
        id,
        table: Math.floor(id / scenario.capacity),
        decodes: !scenario.entities && id % sampleEvery === 0
      }
      seats[id] = await sit(crowd, scenario, guest)
    }
  }
  await Promise.all(Array.from({ length: joinsAtOnce }, usher))
  return seats
}

const checkSample = async (scenario: Scenario, seats: ReadonlyArray<Seat>, sent: ReadonlyArray<number>) => {
  const sightOf = expectedSights(scenario, sent)
  const deadline = performance.now() + settleMillis
  for (let id = 0; id < seats.length; id += sampleEvery) {
    const { state } = seats[id]!
    if (state === undefined) continue
    const expected = sightOf(id)
    while (!isDeepStrictEqual(state()?.players, expected)) {
      if (performance.now() > deadline) {
        throw new Error(`Player ${id} has the wrong state`, { cause: { expected, held: state()?.players } })
      }
      await sleep(50)
    }
  }
}

/** With `timed`, it reports the round trips of requests to the rooms in place of the bytes. */
export const play =
  (scenario: Scenario, sits: Readonly<Record<string, Sit>>, { timed = false } = {}): Load["run"] =>
  async (trial) => {
    const { server, subject, profiled } = trial
    const sit = sits[subject.name]!
    const seats = await seatAll(trial, scenario, sit)
    const trips = timed ? await RoundTrips.of(seats) : undefined
    const sent = seats.map(() => 0)
    let patches = 0
    seats.forEach(({ connection, inputs, receive }, id) => {
      const sendInput = () => connection.send(inputs[inputAt(id, sent[id]!++)]!)
      connection.onUnit = (unit, now) => {
        if (trips?.takes(id, unit, now)) return
        receive(unit)
        patches++
        sendInput()
      }
      for (let held = 0; held < (scenario.entities ? 1 : inputsInHand); held++) sendInput()
      connection.flush()
    })

    const read = async () => ({
      cpu: await server.ask("cpu"),
      at: performance.now(),
      patches,
      down: seats.reduce((sum, { connection }) => sum + connection.bytesRead, 0),
      up: seats.reduce((sum, { connection }) => sum + connection.bytesWritten, 0)
    })
    const wait = (seconds: number) => trips?.sample(seconds) ?? sleep(seconds * 1000)
    await wait(trial.warmUpSeconds * (scenario.entities ? 1 : stretch.warmUp))
    const [before, after] = await profiled(async () => {
      const first = await read()
      await wait(trial.seconds * stretch.window)
      return [first, await read()] as const
    })
    const delays = await trips?.figures(before.at)
    // Decoding a large state would slow the only player, so a witness joins after the window and follows some more play.
    const sample = scenario.entities ? [await sit(trial.crowd, scenario, { id: 1, table: 0, decodes: true })] : seats
    if (scenario.entities) await sleep(witnessMillis)
    for (const { connection, receive } of seats) connection.onUnit = receive
    await checkSample(scenario, sample, sent)

    const grown = (reading: keyof typeof before) => after[reading] - before[reading]
    if (grown("patches") === 0) throw new Error("Nothing arrived in the measured window")
    const each = (amount: number) => amount / grown("patches")
    const patchRate = grown("patches") / seats.length / (grown("at") / 1000)
    const traffic = { bytes: each(grown("down") + grown("up")), bytesDown: each(grown("down")), patchRate }
    if (scenario.entities) return { patchCpu: each(grown("cpu")), ...traffic }
    const playCpu = (each(grown("cpu")) * seats.length) / scenario.intervalMillis
    return delays ? { playCpu, patchRate, ...delays } : { playCpu, ...traffic }
  }
