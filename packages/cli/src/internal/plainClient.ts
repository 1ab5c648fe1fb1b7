// A client with no contract. It speaks as Shardy's own does, and is its own Commander so that it sees every route.
import * as Deferred from "effect/Deferred"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { effectFacade, Supervisor } from "../../../client/src/seams.ts"
import { Commander } from "../../../core/src/Commander.ts"
import * as Contract from "../../../core/src/Contract.ts"
import * as Protocol from "../../../core/src/Protocol.ts"
import * as NodeTransport from "../../../node/src/NodeTransport.ts"
import type { CallError, Disconnected } from "../../../wire/src/Errors.ts"
import * as Payload from "../../../wire/src/Payload.ts"
import { type Connection, disconnected, type OnIncoming, refused, type ServerFlags, type Target } from "./connection.ts"
import { CommandFailure, usage } from "./output.ts"

const noRoutes = Contract.make("fiberwire", {})
const dialer = NodeTransport.dialer()

const notSent = (error: CallError | Disconnected) =>
  error._tag === "Disconnected"
    ? disconnected(error)
    : new CommandFailure({ error: error.reason, message: error.message })

const connect = Effect.fnUntraced(function* (
  { url, token, timeout }: ServerFlags,
  onIncoming: OnIncoming = () => Effect.void
): Effect.fn.Return<Connection, CommandFailure, Scope.Scope> {
  const pending = new Map<number, Deferred.Deferred<Payload.Payload, CommandFailure>>()
  let nextId = 0

  const commander: Commander = (incoming, exchange) =>
    Stream.runForEach(incoming, (payload) => {
      const { type, name, id, data } = payload
      if (type === Payload.Type.Response) {
        const waiting = pending.get(id)
        return waiting === undefined ? Effect.void : Deferred.succeed(waiting, payload)
      }
      if (type !== Payload.Type.Request) return onIncoming({ kind: "push", route: name, data })
      const answer = Payload.make({ type: Payload.Type.Response, name, id, error: "unknown_route" })
      return Effect.andThen(onIncoming({ kind: "request", route: name, data }), Effect.ignore(exchange.send(answer)))
    })

  const options = { url, dialer, token: Option.getOrUndefined(token), reconnect: false }
  const supervisor = yield* Supervisor.start<never>(noRoutes, {
    ...options,
    limits: { handshakeTimeout: timeout }
  }).pipe(
    Effect.provideService(Commander, commander),
    Effect.provide(Protocol.layerShardy({ native: false })),
    Effect.mapError(disconnected)
  )
  const { closed } = effectFacade(supervisor).connection
  yield* Effect.forkScoped(
    Effect.flatMap(closed, (why) => Effect.forEach([...pending.values()], (it) => Deferred.fail(it, disconnected(why))))
  )

  const send = (payload: Payload.Payload) =>
    supervisor
      .withSession(({ endpoint }) => {
        const error = endpoint.send(payload)
        if (error !== undefined) return Effect.fail(error)
        return endpoint.outbox.isCongested ? endpoint.outbox.awaitRoom() : Effect.void
      })
      .pipe(Effect.mapError(notSent))

  const inTime = (problem: string) =>
    Effect.timeoutOrElse({
      duration: timeout,
      orElse: () =>
        Effect.fail(new CommandFailure({ error: "timeout", message: `${problem} in ${Duration.format(timeout)}` }))
    })

  const request = (name: string, data: Uint8Array) =>
    Effect.suspend(() => {
      const id = nextId++ % 2 ** 31
      const answer = Deferred.makeUnsafe<Payload.Payload, CommandFailure>()
      pending.set(id, answer)
      return send(Payload.make({ type: Payload.Type.Request, name, id, data })).pipe(
        Effect.andThen(Deferred.await(answer)),
        inTime(`No answer to ${name}`),
        Effect.ensuring(Effect.sync(() => pending.delete(id))),
        Effect.flatMap((it) =>
          it.error.trim() === "" ? Effect.succeed(it.data) : Effect.fail(refused(name, it.error, it.data))
        )
      )
    })

  const command = (name: string, data: Uint8Array) =>
    send(Payload.make({ type: Payload.Type.Command, name, data })).pipe(inTime(`Could not send ${name}`))

  return { request, command, stream: () => Stream.fail(usage("A stream needs --contract")), closed }
})

export const plainTarget = (flags: ServerFlags): Target => ({
  kindOf: (_route, _data, assumed) => Effect.succeed(assumed),
  connect: (onIncoming) => connect(flags, onIncoming)
})
