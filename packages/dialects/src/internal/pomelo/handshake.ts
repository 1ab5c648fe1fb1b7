// How a connection begins and ends.
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import { ContractError } from "../../../../core/src/Contract.ts"
import type { Agreement, Codec, Wire } from "../../../../core/src/Protocol.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import type { Dictionary } from "./dictionary.ts"
import { bodyOf, packet, PacketType } from "./packet.ts"
import { joinSurrogates, readJson, writeJson } from "./text.ts"

const Code = { Ok: 200, Failed: 500, OldClient: 501 } as const

const decodeHello = Schema.decodeUnknownOption(
  Schema.Struct({
    sys: Schema.optional(Schema.NullOr(Schema.Record(Schema.String, Schema.Unknown))),
    user: Schema.optional(Schema.Unknown)
  })
)

const readHello = (frame: Uint8Array) => {
  if (frame[0] !== PacketType.Handshake) return undefined
  const body = bodyOf(frame)
  // nano lets a client send no body.
  return Option.getOrUndefined(decodeHello(body.length === 0 ? {} : readJson(joinSurrogates(body))))
}

const defaultToken = (user: unknown): string | undefined => {
  const token = Predicate.hasProperty(user, "token") ? user.token : user
  return Predicate.isString(token) ? token : undefined
}

/** Undefined if there are no heartbeats. */
export const heartbeatSeconds = (option: Duration.Input | false): Effect.Effect<number | undefined, ContractError> => {
  if (option === false) return Effect.undefined
  const seconds = Option.match(Duration.fromInput(option), { onNone: () => NaN, onSome: Duration.toSeconds })
  return Number.isInteger(seconds) && seconds > 0
    ? Effect.succeed(seconds)
    : Effect.fail(new ContractError({ message: `Pomelo's heartbeat must be whole seconds from 1 up, not ${seconds}` }))
}

export const acceptWith = (setup: {
  readonly codec: Codec
  readonly dictionary: Dictionary
  readonly seconds: number | undefined
  readonly checkClient: ((sys: Readonly<Record<string, unknown>>) => boolean) | undefined
  readonly token: ((user: unknown) => string | undefined) | undefined
}): Wire["accept"] => {
  const { checkClient, codec, dictionary, seconds, token = defaultToken } = setup
  const dict = dictionary.codes.size === 0 ? undefined : Object.fromEntries(dictionary.codes)
  // Some clients ignore `dict` without `useDict`. Some throw without `protos`, and others if it lacks either half.
  const sys = { heartbeat: seconds, useDict: dict && true, dict, protos: { client: {}, server: {} } }
  const welcome = packet(PacketType.Handshake, writeJson({ code: Code.Ok, sys }))
  const beat = packet(PacketType.Heartbeat)
  const timeout = seconds === undefined ? undefined : Duration.seconds(2 * seconds)
  const agreement: Agreement = { codec, heartbeat: { frame: beat, answer: true, timeout } }

  return Effect.fnUntraced(function* (link) {
    const hello = readHello(yield* link.receive)
    if (hello === undefined) return yield* new Disconnected({ reason: "Handshake", message: "Expected a handshake" })
    if (checkClient?.(hello.sys ?? {}) === false) {
      return yield* new Disconnected({ reason: "Incompatible", message: "The client is outdated" })
    }
    yield* link.authenticate(token(hello.user))
    yield* link.send(welcome)
    // Pomelo ignores what a client sends too early, so shipped ones may. The handshake's timeout bounds this.
    while ((yield* link.receive)[0] !== PacketType.Ack);
    // A browser client only ever answers heartbeats.
    if (seconds !== undefined) yield* link.send(beat)
    return agreement
  })
}

export const kick: Wire["kick"] = ({ message, reason }, stage) =>
  stage === "ready"
    ? packet(PacketType.Kick, writeJson({ reason: message || reason }))
    : packet(PacketType.Handshake, writeJson({ code: reason === "Incompatible" ? Code.OldClient : Code.Failed }))
