import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Redacted from "effect/Redacted"
import type { Agreement, ClientLink, Link } from "../../../core/src/Protocol.ts"
import { Connection, type NativeClientLink, type SessionAnswer } from "../../../core/src/seams.ts"
import { Dialer } from "../../../core/src/Transport.ts"
import { Disconnected } from "../../../wire/src/Errors.ts"
import { ClientSession, leaveQuietly } from "./session.ts"
import type { Supervisor } from "./supervisor.ts"
import { dialWebSocket } from "./webSocket.ts"

// A node's own address has the usual one to fall back on.
const directTimeout = 3000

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
  return new ClientSession(supervisor, codec, answer)
}

// A client that would never come back has no use for a session that waits for it.
const wantsResume = ({ options }: Supervisor) => options.resume !== false && options.reconnect !== false

const handshake = Effect.fnUntraced(function* (
  supervisor: Supervisor,
  connection: Connection,
  base: Link,
  token: string | undefined
) {
  const { wire, engine } = supervisor
  if (wire.connect === undefined) {
    return yield* new Disconnected({ reason: "Incompatible", message: "This Protocol has no client side" })
  }
  let answer: SessionAnswer | undefined
  const link: ClientLink & NativeClientLink = {
    ...base,
    token,
    offer: () => ({
      maxMessageSize: engine.bounds.maxMessageSize,
      resumable: wantsResume(supervisor),
      renews: supervisor.renews || undefined,
      claim: supervisor.session?.nextClaim()
    }),
    answered: (given, control) => {
      answer = given
      connection.choose(control)
      if (given.resume?.resumed) supervisor.session?.claimGranted(given)
    }
  }
  const agreement = yield* wire.connect(link)
  const session = sessionFor(supervisor, agreement, answer)
  session.endpoint.attach(connection, answer?.resume?.received)
  return { session, serve: session.endpoint.serve(connection, agreement) }
})

/** Dials, and runs the connection in a Fiber of its own. Yields why it ended. */
export const runConnection = Effect.fnUntraced(function* (supervisor: Supervisor) {
  const { engine, options, context, wire } = supervisor
  const dial = options.dialer ?? Context.get(context, Dialer) ?? dialWebSocket
  let connection: Connection | undefined
  let stopped: Disconnected | undefined

  const life = Effect.gen(function* () {
    const token = yield* Effect.scoped(currentToken(supervisor))
    // It starts with no pulse: a slow validator on the server is for the handshake's deadline to judge.
    const opened = (connection = new Connection(engine, yield* dial(supervisor.url), {
      wire,
      owner: { connectionEnded: leaveQuietly }
    }))
    yield* opened.run((link) =>
      Effect.map(handshake(supervisor, opened, link, token), ({ session, serve }) => {
        engine.timers.cancel(deadline)
        supervisor.connected(session)
        return serve
      })
    )
  })
  const stop = (why: Disconnected) => {
    stopped ??= why
    if (connection === undefined) fiber.interruptUnsafe()
    else connection.close(why)
  }
  const patience = Math.min(engine.bounds.handshakeTimeout, supervisor.url === options.url ? Infinity : directTimeout)
  const deadline = engine.timers.after(patience, () =>
    stop(new Disconnected({ reason: "Unreachable", message: "The server did not finish a handshake in time" }))
  )
  const fiber: Fiber.Fiber<void, Disconnected> = Effect.runForkWith(engine.connectionContext)(life)
  fiber.addObserver(() => engine.timers.cancel(deadline))
  const exit = yield* Effect.onInterrupt(Fiber.await(fiber), () =>
    Effect.suspend(() => (stop(new Disconnected({ reason: "Lost" })), Fiber.await(fiber)))
  )
  const error =
    exit._tag === "Failure" && !Cause.hasInterruptsOnly(exit.cause)
      ? Cause.squash(exit.cause)
      : (connection?.closing ?? stopped)
  if (!(error instanceof Disconnected)) return yield* Effect.die(error)
  return connection === undefined ? error : leaveQuietly(connection, error).why
})
