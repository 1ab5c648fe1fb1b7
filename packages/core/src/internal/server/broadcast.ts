import * as Effect from "effect/Effect"
import { BadData } from "../../../../wire/src/seams.ts"
import type * as Contract from "../../Contract.ts"
import type { Codec } from "../../Protocol.ts"
import { SharedFrame } from "../protocol/frames.ts"
import { type Entry, routeMembers } from "../routes/routeTable.ts"
import type { ServerSession } from "./session.ts"

type Encoded = SharedFrame | BadData | undefined

/** One value on its way to many sessions. It is encoded once for each codec, and held once. */
export class Broadcast {
  private readonly entry: Entry
  private readonly value: unknown
  private codec: Codec | undefined = undefined
  private frame: Encoded = undefined
  /** Those of other codecs than the last. Most audiences have one. */
  private others: Map<Codec, Encoded> | undefined = undefined

  constructor(entry: Entry, value: unknown) {
    this.entry = entry
    this.value = value
  }

  /** Undefined if the session's wire cannot say it. */
  frameFor({ endpoint }: ServerSession): Encoded {
    if (endpoint.codec === this.codec) return this.frame
    if (this.codec !== undefined) (this.others ??= new Map()).set(this.codec, this.frame)
    this.codec = endpoint.codec
    if (this.others?.has(this.codec)) return (this.frame = this.others.get(this.codec))
    const frame = endpoint.encodeCommand(this.entry, this.value)
    return (this.frame = frame instanceof Uint8Array ? new SharedFrame(frame) : frame)
  }

  /** A value that outbound middleware replaces is encoded for that session alone. */
  to(session: ServerSession): Effect.Effect<void> {
    return session.pushValue(this.entry, this.value, () => this.frameFor(session))
  }

  toAll(sessions: Iterable<ServerSession>): Effect.Effect<void> {
    const { entry } = this
    let later: Array<ServerSession> | undefined
    // A wire that cannot carry the value must not keep it from those that can.
    let problem: BadData | undefined
    for (const session of sessions) {
      if (session.host.middleware.outboundFor(entry.name) !== undefined) (later ??= []).push(session)
      else {
        const frame = this.frameFor(session)
        if (frame instanceof BadData) problem = frame
        else session.pushFrame(frame, entry)
      }
    }
    let outcome: Effect.Effect<void> = problem === undefined ? Effect.void : entry.unsendable(problem)
    if (later === undefined) return outcome
    // Nor must middleware that dies for one session: the sender learns of it after the rest have had theirs.
    const each = (session: ServerSession) =>
      Effect.catchCause(this.to(session), (cause) => Effect.sync(() => void (outcome = Effect.failCause(cause))))
    return Effect.flatMap(Effect.forEach(later, each, { discard: true }), () => outcome)
  }
}

/** Finishes a push here, then on the other nodes. A fault in the first does not stop the second. */
export const both = (there: Effect.Effect<void> | undefined, here: Effect.Effect<void>): Effect.Effect<void> =>
  there === undefined ? here : Effect.flatMap(Effect.exit(here), (outcome) => Effect.andThen(there, outcome))

/** Whom a push goes to, decided when it runs. */
type Audience = (entry: Entry, value: unknown) => Effect.Effect<void>

const pushers = new WeakMap<Contract.Routes, (audience: Audience) => never>()

/** An object with a function for each client command, which pushes to the audience. */
export const pushTo = ({ client }: Contract.Any, audience: Audience): never => {
  let make = pushers.get(client)
  if (make === undefined) {
    make = routeMembers(
      client,
      "commands",
      (to: Audience, entry) => (value: unknown) => Effect.suspend(() => to(entry, value))
    )
    pushers.set(client, make)
  }
  return make(audience)
}
