// The seat that `--room` and its flags ask for.
import type * as Command from "effect/cli/Command"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Contract from "../../../../core/src/Contract.ts"
import { tableOf } from "../../../../core/src/seams.ts"
import * as PromiseRoomClient from "../../../../rooms/src/PromiseRoomClient.ts"
import type * as Room from "../../../../rooms/src/Room.ts"
import type { Closed } from "../../../../rooms/src/RoomClient.ts"
import type { Seat } from "../connection.ts"
import { CommandFailure, usage } from "../output.ts"
import type { target } from "../parameters.ts"
import { roomsOf } from "../roomsOf.ts"
import { toData, toFailure, toPayload } from "./values.ts"

type SeatFlags = Command.Command.Config.Infer<typeof target.seat>

type Joined = Seat["joined"]

// The routes of `Room.Any` have no types, so its joined room has no usable ones.
type Call<A> = (value: unknown, options: { readonly signal: AbortSignal }) => Promise<A>
type Subscribe = (listener: (value: unknown) => void) => unknown

export interface Seating {
  readonly definition: Room.Any
  /** Joins, and gives the seat up when the scope closes. */
  readonly take: (
    client: { readonly connection: object },
    timeout: Duration.Duration
  ) => Effect.Effect<Seat, CommandFailure, Scope.Scope>
}

const leaveWait = "2 seconds"

const wayOf = Effect.fnUntraced(function* ({ key, code, id, spectate, settings }: SeatFlags) {
  const named = [key, code, id].filter((given) => given !== undefined).length
  if (named > 1) return yield* usage("Give only one of --key, --code and --id")
  if (spectate && named === 0) return yield* usage("--spectate needs --key, --code or --id")
  if (settings !== undefined && (spectate || (named === 1 && key === undefined))) {
    return yield* usage("--settings is for a new room, so it does not go with --code, --id or --spectate")
  }
  if (spectate) return "spectate"
  if (named === 0) return "joinOrCreate"
  return key !== undefined ? "joinByKey" : code !== undefined ? "joinByCode" : "joinById"
})

const seatOf = (definition: Room.Any, joined: Joined, timeout: Duration.Duration): Seat => {
  const { name, contract } = definition
  return {
    definition,
    joined,
    send: (route, value) =>
      Effect.tryPromise({
        try: (signal) => (joined.send[route] as Call<unknown>)(value, { signal }),
        catch: (error) => toFailure(tableOf(contract.server).get(`${name}.${route}`)!, timeout, error)
      }),
    onPush: (listener) => {
      for (const [own, subscribe] of Object.entries<Subscribe>(joined.on)) {
        const { name: route, payload } = tableOf(contract.client).get(`${name}.${own}`)!
        subscribe((value) => listener({ kind: "push", route, data: toData(payload, value) }))
      }
    }
  }
}

export const seating = Effect.fnUntraced(function* (
  contract: Contract.Any,
  name: string,
  flags: SeatFlags
): Effect.fn.Return<Seating, CommandFailure> {
  // A room client cannot play a room whose routes have been given a prefix.
  const rooms = roomsOf(contract).filter((room) => room.name === room.definition.name)
  const definition = rooms.find((room) => room.name === name)?.definition
  if (definition === undefined) {
    return yield* usage(`The contract has no room ${name}. It has: ${rooms.map((it) => it.name).join(", ") || "none"}`)
  }
  const way = yield* wayOf(flags)
  const entry = tableOf(contract.server).get(`${name}.${way}`)!
  const { key, code, id, join, settings } = flags
  const request = yield* toPayload(entry, Buffer.from(JSON.stringify({ key, code, id, join, settings }))).pipe(
    Effect.catch(({ message }) =>
      Effect.fail(
        new CommandFailure({ error: "bad_payload", exitCode: 2, message: `${message}. See --join and --settings` })
      )
    )
  )

  const take: Seating["take"] = Effect.fnUntraced(function* (client, timeout) {
    const enter = PromiseRoomClient.make(client as never, definition)[way] as Call<Joined>
    const joined = yield* Effect.tryPromise({
      try: (signal) => enter(request, { signal }),
      catch: (error) => toFailure(entry, timeout, error)
    })
    // A room that holds seats would otherwise keep this one after the command has ended.
    yield* Effect.addFinalizer(() => Effect.timeoutOption(Effect.promise(joined.leave), leaveWait))
    return seatOf(definition, joined, timeout)
  })
  return { definition, take }
})

/** Waits until the room takes the seat away. The end of a connection is left to the connection to report. */
export const unseated = (seat: Seat | undefined): Effect.Effect<Closed> =>
  seat === undefined
    ? Effect.never
    : Effect.flatMap(
        Effect.promise(() => seat.joined.closed),
        (why) => (why.reason === "Left" || why.reason === "Disconnected" ? Effect.never : Effect.succeed(why))
      )

export const lostSeat = ({ reason, message }: Closed): CommandFailure =>
  new CommandFailure({ error: reason, message: `The seat was lost: ${reason}. ${message}` })
