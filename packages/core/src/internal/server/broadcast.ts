import * as Effect from "effect/Effect"
import { BadData } from "../../../../wire/src/internal/dataCodec.ts"
import type { Codec } from "../../Protocol.ts"
import { type Frame, SharedFrame } from "../frames.ts"
import type { Entry } from "../routeTable.ts"
import type { ServerSession } from "./session.ts"

type Encoded = Frame | BadData | undefined

const encodeShared = (session: ServerSession, entry: Entry, value: unknown): Encoded => {
  const frame = session.encodeCommand(entry, value)
  return frame instanceof Uint8Array ? new SharedFrame(frame) : frame
}

export const unsendable = (entry: Entry, { message }: { readonly message: string }) =>
  Effect.die(new Error(`A push to ${JSON.stringify(entry.name)} cannot be sent: ${message}`))

const throughMiddleware = (
  session: ServerSession,
  entry: Entry,
  value: unknown,
  send: (value: unknown) => Effect.Effect<void>
) =>
  Effect.matchEffect(
    Effect.suspend(() =>
      session.host.middleware.outboundFor(entry.name)!({
        route: entry.name,
        kind: "push",
        value,
        session: session.typed()
      })
    ),
    { onSuccess: send, onFailure: () => Effect.void }
  )

const pushNow = (session: ServerSession, entry: Entry, frame: Encoded): Effect.Effect<void> => {
  if (frame instanceof BadData) return unsendable(entry, frame)
  session.sendPush(frame, entry)
  return Effect.void
}

export const pushOne = (session: ServerSession, entry: Entry, value: unknown): Effect.Effect<void> =>
  Effect.suspend(() => {
    if (session.ended !== undefined) return Effect.void
    const send = (final: unknown) => pushNow(session, entry, session.encodeCommand(entry, final))
    return session.host.middleware.outboundFor(entry.name)
      ? throughMiddleware(session, entry, value, send)
      : send(value)
  })

/** Finishes a push here, then on the other nodes. A fault in the first does not stop the second. */
export const both = (there: Effect.Effect<void> | undefined, here: Effect.Effect<void>): Effect.Effect<void> =>
  there === undefined ? here : Effect.flatMap(Effect.exit(here), (outcome) => Effect.andThen(there, outcome))

/** Pushes one value to sessions that each take it in their own time, and still encodes once for each codec. */
export const sharedPush = (entry: Entry, value: unknown): ((session: ServerSession) => Effect.Effect<void>) => {
  const frames = new Map<Codec, Encoded>()
  return (session) => {
    const send = (final: unknown) => {
      if (final !== value) return pushNow(session, entry, session.encodeCommand(entry, final))
      if (!frames.has(session.codec)) frames.set(session.codec, encodeShared(session, entry, value))
      return pushNow(session, entry, frames.get(session.codec))
    }
    return session.host.middleware.outboundFor(entry.name)
      ? throughMiddleware(session, entry, value, send)
      : send(value)
  }
}

/** Encodes once for each codec. A value that outbound middleware replaces is encoded for that session alone. */
export const pushMany = (sessions: Iterable<ServerSession>, entry: Entry, value: unknown): Effect.Effect<void> => {
  const frames = new Map<Codec, Encoded>()
  let lastCodec: Codec | undefined
  let lastFrame: Encoded
  const frameFor = (session: ServerSession) => {
    if (session.codec !== lastCodec) {
      lastCodec = session.codec
      if (!frames.has(lastCodec)) frames.set(lastCodec, encodeShared(session, entry, value))
      lastFrame = frames.get(lastCodec)
    }
    return lastFrame
  }
  let later: Array<ServerSession> | undefined
  // A wire that cannot carry the value must not keep it from those that can.
  let problem: BadData | undefined
  for (const session of sessions) {
    if (session.host.middleware.outboundFor(entry.name) !== undefined) (later ??= []).push(session)
    else {
      const frame = frameFor(session)
      if (frame instanceof BadData) problem = frame
      else session.sendPush(frame, entry)
    }
  }
  let outcome = problem === undefined ? Effect.void : unsendable(entry, problem)
  if (later === undefined) return outcome
  // Nor must middleware that dies for one session: the sender learns of it after the rest have had theirs.
  const each = (session: ServerSession) =>
    Effect.catchCause(
      throughMiddleware(session, entry, value, (final) =>
        pushNow(session, entry, final === value ? frameFor(session) : session.encodeCommand(entry, final))
      ),
      (cause) => Effect.sync(() => void (outcome = Effect.failCause(cause)))
    )
  return Effect.flatMap(Effect.forEach(later, each, { discard: true }), () => outcome)
}
