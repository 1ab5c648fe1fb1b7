// Valid conversations, and seeded ways to damage them. FUZZ_ROUNDS asks for more rounds.
import { Cause, Logger, Schema } from "effect"
import { Contract, Route } from "fiberwire"
import { Disconnected } from "../../../wire/src/Errors.ts"
import { BinaryEnvelope } from "../../../wire/src/seams.ts"
import * as Format from "../../../wire/src/Format.ts"
import * as Payload from "../../../wire/src/Payload.ts"
import * as Serializer from "../../../wire/src/Serializer.ts"
import { seeded } from "../../../project/support/random.ts"
import * as control from "../../src/internal/shardy/control.ts"
import * as Raw from "../../../project/support/raw.ts"

export const rounds = Number(process.env.FUZZ_ROUNDS ?? 300)

class Nope extends Schema.TaggedError<Nope>()("Nope", { code: Schema.Int }) {}
const Point = Schema.Struct({ x: Schema.Int, tags: Schema.Array(Schema.String) })
export const point = { x: 1, tags: ["a"] }

export const Game = Contract.make("game", {
  server: {
    echo: Route.request({ payload: Point, success: Point, error: Nope }),
    join: Route.command(),
    quiz: Route.request(),
    count: Route.stream({ item: Schema.Int })
  },
  client: { moved: Route.command({ payload: Point }), question: Route.request({ success: Point, error: Nope }) }
})
export const routes = { server: Object.keys(Game.server), client: Object.keys(Game.client) }

export const offer = (serializer) => ({
  version: 1,
  serializers: [serializer],
  contracts: [...Game.versions],
  maxMessageSize: 10_000,
  resumable: true,
  claim: { session: "gone", token: "t", attempt: 1, received: 0, oldest: 0 }
})
export const answer = (serializer) => ({
  version: 1,
  serializer,
  routes,
  session: "s",
  maxMessageSize: 10_000,
  tracing: true,
  resume: { token: "t", grace: 1000, resumed: false, received: 0 }
})

export const kinds = [
  { kind: "plain", serializer: undefined },
  { kind: "native JSON", serializer: "plain" },
  { kind: "native binary", serializer: "binary" }
]

export const writer =
  (serializer, names) =>
  (type, name, id, value?, error = "") => {
    const format = serializer === "binary" ? Format.messagePack : Format.json
    const payload = Payload.make({
      type,
      name,
      id,
      error,
      data: value === undefined ? undefined : format.encode(value)
    })
    return serializer === "binary"
      ? new BinaryEnvelope([], names).encode(payload)
      : Raw.block(3, Serializer.shardy.encode(payload))
  }

export const heartbeatOf = (serializer) => (serializer ? control.nativeControl.heartbeat(true, 0) : Raw.heartbeat)
export const kick = control.nativeControl.kick(new Disconnected({ reason: "Expired", message: "so long" }), "ready")
const oddValues = [null, -1, 0, 1, 6, 0.5, 2 ** 31, 2 ** 53, 1e308, "", "__proto__", "x".repeat(5000), true, [], {}]

export const mutator = (seed) => {
  const random = seeded(seed)
  const swapValue = (value) => {
    if (typeof value !== "object" || value === null || random.int(8) === 0) return random.pick(oddValues)
    const key = random.pick(Object.keys(value))
    return Object.assign(value, { [key]: swapValue(value[key]) })
  }
  const withBody = (frame, change) => [Raw.block(frame[0], change(frame.subarray(4)))]
  const asJson = (body) => {
    try {
      return JSON.stringify(swapValue(JSON.parse(Buffer.from(body).toString())))
    } catch {
      return random.mutate(body)
    }
  }
  // Most keep the header true, so that the damage reaches past the framer.
  const changes = [
    (frame) => withBody(frame, random.mutate),
    (frame) => withBody(frame, (body) => random.mutate(body, [0, 1, 2, 6, 127, 255])),
    (frame) => withBody(frame, asJson),
    (frame) => withBody(frame, asJson),
    (frame) => [Raw.block(random.int(5), frame.subarray(4))],
    (frame) => [random.mutate(frame)],
    (frame) => [frame, frame],
    (frame, all) => [random.pick(all), frame],
    () => []
  ]
  /** Damages about two blocks of the conversation, and cuts each of its turns into chunks. */
  const damage = (turns) => {
    const all = turns.flat()
    const maybe = (frame) => (random.int(all.length) < 2 ? random.pick(changes)(frame, all) : [frame])
    return turns.map((turn) => random.split(Uint8Array.from(Buffer.concat(turn.flatMap(maybe))), 400))
  }
  return { ...random, damage, asJson }
}

/** Collects the logged errors that are anything but a typed failure. */
export const captureDefects = () => {
  const defects = []
  const logger = Logger.make(({ logLevel, message, cause }) => {
    const typed = cause.reasons.length > 0 && cause.reasons.every(({ error }) => error?._tag !== undefined)
    if (Cause.hasDies(cause) || (logLevel === "Error" && !typed)) defects.push(`${message} ${Cause.pretty(cause)}`)
  })
  return { defects, layer: Logger.layer([logger]) }
}
