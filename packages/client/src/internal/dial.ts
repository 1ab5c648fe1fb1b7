import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Redacted from "effect/Redacted"
import { Connection } from "../../../core/src/internal/connection.ts"
import { isKick } from "../../../core/src/internal/shardy/control.ts"
import type { NativeClientLink, SessionAnswer } from "../../../core/src/internal/shardy/native.ts"
import type { Agreement, ClientLink } from "../../../core/src/Protocol.ts"
import { Dialer } from "../../../core/src/Transport.ts"
import { Disconnected } from "../../../wire/src/Errors.ts"
import { ClientSession } from "./session.ts"
import type { Supervisor } from "./supervisor.ts"
import { dialWebSocket } from "./webSocket.ts"

type Token = string | Redacted.Redacted

export const reveal = (token: Token): string => (Redacted.isRedacted(token) ? Redacted.value(token) : token)

export const noToken = (error: unknown): Disconnected =>
  new Disconnected({ reason: "Unreachable", message: `Could not get a token: ${error}` })

export const currentToken = ({ token }: Supervisor): Effect.Effect<string | undefined, Disconnected> =>
  Effect.isEffect(token)
    ? Effect.catchDefect(Effect.map(token as Effect.Effect<Token, Disconnected>, reveal), (defect) => noToken(defect))
    : Effect.succeed(token === undefined ? undefined : reveal(token))

const sessionLost = () =>
  new Disconnected({ reason: "SessionLost", message: "The server could not resume the session" })

const sessionFor = (supervisor: Supervisor, { codec }: Agreement, answer: SessionAnswer | undefined): ClientSession => {
  if (answer?.resume?.resumed) {
    if (supervisor.session !== undefined && supervisor.session.ended === undefined) return supervisor.session
    throw new Disconnected({ reason: "Lost", message: "The session ended during the handshake" })
  }
  supervisor.loseSession(sessionLost())
  const session = new ClientSession(supervisor, answer?.session, {
    codec,
    native: answer !== undefined,
    resumable: answer?.resume !== undefined,
    peerMaxMessageSize: answer?.maxMessageSize ?? Infinity,
    tracing: answer?.tracing ?? false
  })
  session.resume = answer?.resume
  return session
}

// A client that would never come back has no use for a session that waits for it.
const wantsResume = ({ options }: Supervisor) => options.resume !== false && options.reconnect !== false

const handshake = Effect.fnUntraced(function* (
  supervisor: Supervisor,
  connection: Connection,
  token: string | undefined
) {
  const { wire, engine } = supervisor
  if (wire.connect === undefined) {
    return yield* new Disconnected({ reason: "Incompatible", message: "This Protocol has no client side" })
  }
  let answer: SessionAnswer | undefined
  const link: ClientLink & NativeClientLink = {
    ...(yield* connection.open()),
    token,
    offer: () => ({
      maxMessageSize: engine.bounds.maxMessageSize,
      resumable: wantsResume(supervisor),
      renews: supervisor.renews || undefined,
      claim: supervisor.session?.nextClaim()
    }),
    answered: (given) => {
      answer = given
      connection.native = true
      // The new token counts from here, as the server may take our acknowledgement even if we hear no more.
      if (given.resume?.resumed && supervisor.session !== undefined) supervisor.session.resume = given.resume
    }
  }
  // A slow validator on the server is for the handshake's deadline to judge, not the pulse.
  connection.keepalive.heartbeat = {}
  const agreement = yield* wire.connect(link)
  const session = sessionFor(supervisor, agreement, answer)
  session.attach(connection, answer?.resume?.received ?? 0)
  return { session, agreement }
})

/** Dials, and runs the connection in a Fiber of its own. Yields why it ended. */
export const runConnection = Effect.fnUntraced(function* (supervisor: Supervisor) {
  const { engine, options, context } = supervisor
  const dial = options.dialer ?? Context.get(context, Dialer) ?? dialWebSocket
  let connection: Connection | undefined
  let timedOut: Disconnected | undefined

  const life = Effect.gen(function* () {
    const token = yield* currentToken(supervisor)
    connection = new Connection(engine, supervisor.wire, yield* dial(options.url))
    connection.fiber = Fiber.getCurrent()
    const { session, agreement } = yield* handshake(supervisor, connection, token)
    engine.timers.cancel(deadline)
    const serve = session.serve(connection, agreement)
    supervisor.connected(session)
    yield* serve
  })
  const deadline = engine.timers.after(engine.bounds.handshakeTimeout, () => {
    timedOut = new Disconnected({ reason: "Unreachable", message: "The server did not finish a handshake in time" })
    fiber.interruptUnsafe()
  })
  const fiber = Effect.runForkWith(engine.connectionContext)(Effect.scoped(life))
  const close = (why: Disconnected) => {
    engine.timers.cancel(deadline)
    const outbox = connection?.endpoint?.outbox
    if (outbox?.connection === connection) outbox?.detach()
    connection?.close(why, false)
    return why
  }
  const exit = yield* Effect.onInterrupt(Fiber.await(fiber), () =>
    Effect.andThen(
      Effect.sync(() => close(new Disconnected({ reason: "Lost" }))),
      Fiber.interrupt(fiber)
    )
  )

  const error = connection?.closing ?? timedOut ?? (exit._tag === "Failure" ? Cause.squash(exit.cause) : undefined)
  // A server that means to end a session says so. A bare close is a cut.
  if (error === undefined || (error instanceof Disconnected && error.reason === "Closed" && !isKick(error))) {
    return close(new Disconnected({ reason: "Lost", message: "The server closed the connection" }))
  }
  if (error instanceof Disconnected) return close(error)
  close(new Disconnected({ reason: "Unknown" }))
  return yield* Effect.die(error)
})
