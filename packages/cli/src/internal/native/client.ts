// The real client of a contract, behind the same face as the plain one.
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { call, effectFacade, subscribe, Supervisor } from "../../../../client/src/seams.ts"
import type * as Contract from "../../../../core/src/Contract.ts"
import { type Entry, tableOf } from "../../../../core/src/seams.ts"
import * as NodeTransport from "../../../../node/src/NodeTransport.ts"
import type * as Room from "../../../../rooms/src/Room.ts"
import { CallError } from "../../../../wire/src/Errors.ts"
import { disconnected, type Kind, type OnIncoming, type ServerFlags, type Target } from "../connection.ts"
import { CommandFailure, usage } from "../output.ts"
import type { Seating } from "./seat.ts"
import { toData, toFailure, toPayload } from "./values.ts"

const dialer = NodeTransport.dialer()

/** The room client takes the room's pushes. Requests are shown and declined, as the plain client does. */
const handlersOf = (contract: Contract.Any, room: Room.Any | undefined, onIncoming: OnIncoming) =>
  Object.fromEntries(
    Array.from(tableOf(contract.client).values()).flatMap(({ name: route, payload, route: { kind } }) => {
      if (kind === "stream" || (kind === "command" && room && Object.hasOwn(room.contract.client, route))) return []
      const handler = (value: unknown) => {
        const data = toData(payload, value)
        if (kind === "command") return onIncoming({ kind: "push", route, data })
        return Effect.andThen(
          onIncoming({ kind, route, data }),
          Effect.fail(new CallError({ reason: "unknown_route" }))
        )
      }
      return [[route, handler] as const]
    })
  )

/** A cut is resumed. A session that cannot be is the end, or a server that is gone would be dialled for ever. */
const sessionEnd = (supervisor: Supervisor) =>
  Effect.flatMap(
    supervisor.awaitState((state) => state._tag === "Closed" || (state._tag === "Reconnecting" && !state.resumable)),
    (state) => (state._tag === "Connected" ? Effect.never : Effect.succeed(state.why))
  )

export const nativeTarget = (flags: ServerFlags, contract: Contract.Any, seating: Seating | undefined): Target => {
  const { url, timeout } = flags
  const room = seating?.definition
  const isRooms = (route: string) => room !== undefined && Object.hasOwn(room.server, route)

  const entryOf = (route: string): Effect.Effect<Entry, CommandFailure> => {
    const entry = tableOf(contract.server).get(isRooms(route) ? `${room!.name}.${route}` : route)
    if (entry !== undefined) return Effect.succeed(entry)
    return Effect.fail(
      new CommandFailure({ error: "unknown_route", message: `The contract has no server route ${route}`, exitCode: 2 })
    )
  }

  const prepare = Effect.fnUntraced(function* (route: string, data: Uint8Array, kind: Kind | undefined) {
    const entry = yield* entryOf(route)
    if (kind !== undefined && kind !== entry.route.kind) {
      return yield* usage(`${route} is a ${entry.route.kind}, and not a ${kind}`)
    }
    return { entry, value: yield* toPayload(entry, data) }
  })

  const connect: Target["connect"] = Effect.fnUntraced(function* (onIncoming = () => Effect.void) {
    const supervisor = yield* Supervisor.start<never>(contract, {
      url,
      dialer,
      timeout,
      token: Option.getOrUndefined(flags.token),
      limits: { handshakeTimeout: timeout },
      handlers: handlersOf(contract, room, onIncoming)
    }).pipe(Effect.mapError(disconnected))
    const seat = seating && (yield* seating.take(effectFacade(supervisor), timeout))

    const send = Effect.fnUntraced(function* (kind: Kind, route: string, data: Uint8Array) {
      const { entry, value } = yield* prepare(route, data, kind)
      const answer = yield* seat && isRooms(route)
        ? seat.send(route, value)
        : Effect.mapError(call(supervisor, entry, value), (error) => toFailure(entry, timeout, error))
      return toData(entry.success, answer)
    })
    const stream = (route: string, data: Uint8Array) =>
      Stream.unwrap(
        Effect.map(prepare(route, data, "stream"), ({ entry, value }) =>
          subscribe(supervisor, entry, value).pipe(
            Stream.map((item) => toData(entry.success, item)),
            Stream.mapError((error) => toFailure(entry, timeout, error))
          )
        )
      )
    return {
      request: (route, data) => send("request", route, data),
      command: (route, data) => Effect.asVoid(send("command", route, data)),
      stream,
      closed: sessionEnd(supervisor),
      seat
    }
  })

  return {
    connect,
    kindOf: (route, data, assumed) =>
      Effect.map(prepare(route, data, assumed === "command" ? assumed : undefined), ({ entry }) => entry.route.kind)
  }
}
