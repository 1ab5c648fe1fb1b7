// A client with no contract. It speaks as Shardy's own does, and is its own Commander so that it sees every route.
import * as Deferred from "effect/Deferred"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { effectFacade, Supervisor } from "../../../client/src/seams.ts"
import { Commander } from "../../../core/src/Commander.ts"
import * as Contract from "../../../core/src/Contract.ts"
import * as Protocol from "../../../core/src/Protocol.ts"
import * as NodeTransport from "../../../node/src/NodeTransport.ts"
import type { CallError, Disconnected } from "../../../wire/src/Errors.ts"
import * as Payload from "../../../wire/src/Payload.ts"
import { describe, toText } from "./data.ts"
import { CommandFailure } from "./output.ts"

export interface ServerFlags {
  readonly url: string
  readonly token: Option.Option<Redacted.Redacted>
  /** For the handshake, and for each answer. */
  readonly timeout: Duration.Duration
}

export interface PlainClient {
  readonly request: (route: string, data: Uint8Array) => Effect.Effect<Uint8Array, CommandFailure>
  readonly command: (route: string, data: Uint8Array) => Effect.Effect<void, CommandFailure>
  readonly closed: Effect.Effect<Disconnected>
}

const noRoutes = Contract.make("fiberwire", {})
const dialer = NodeTransport.dialer()

export const disconnected = ({ reason, message }: Disconnected): CommandFailure =>
  new CommandFailure({
    error: reason,
    message: message === reason ? `The server ended the connection: ${reason}` : message
  })

const notSent = (error: CallError | Disconnected) =>
  error._tag === "Disconnected"
    ? disconnected(error)
    : new CommandFailure({ error: error.reason, message: error.message })

const refused = (route: string, { error, data }: Payload.Payload) =>
  new CommandFailure({ error, message: `${route} failed: ${error} ${toText(data)}`.trim(), details: describe(data) })

/** Connects once, until the scope closes. `onPush` sees the server's commands and requests, in order. */
export const connect = Effect.fnUntraced(function* (
  { url, token, timeout }: ServerFlags,
  onPush: (payload: Payload.Payload) => Effect.Effect<void> = () => Effect.void
): Effect.fn.Return<PlainClient, CommandFailure, Scope.Scope> {
  const pending = new Map<number, Deferred.Deferred<Payload.Payload, CommandFailure>>()
  let nextId = 0

  const commander: Commander = (incoming, exchange) =>
    Stream.runForEach(incoming, (payload) => {
      const { type, name, id } = payload
      if (type === Payload.Type.Response) {
        const waiting = pending.get(id)
        return waiting === undefined ? Effect.void : Deferred.succeed(waiting, payload)
      }
      if (type !== Payload.Type.Request) return onPush(payload)
      const answer = Payload.make({ type: Payload.Type.Response, name, id, error: "unknown_route" })
      return Effect.andThen(onPush(payload), Effect.ignore(exchange.send(answer)))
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
        Effect.flatMap((it) => (it.error.trim() === "" ? Effect.succeed(it.data) : Effect.fail(refused(name, it))))
      )
    })

  const command = (name: string, data: Uint8Array) =>
    send(Payload.make({ type: Payload.Type.Command, name, data })).pipe(inTime(`Could not send ${name}`))

  return { request, command, closed }
})
