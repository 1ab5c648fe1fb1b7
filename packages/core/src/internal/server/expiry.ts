// What happens as a session's token runs out.
import * as Effect from "effect/Effect"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import { tokenEntry } from "../refresh.ts"
import type { Timer } from "../timers.ts"
import { quoted } from "./logging.ts"
import type { ServerSession } from "./session.ts"

// The client is asked when a quarter of the time is left, and again on the same rule while it has no later token.
const maxLeadMillis = 30_000
const minLeadMillis = 100

export const expired = (): Disconnected => new Disconnected({ reason: "Expired", message: "The token expired" })

/** One session's token, from when it was accepted. */
export class Expiry {
  private readonly session: ServerSession
  private timer: Timer | undefined = undefined

  constructor(session: ServerSession, millisLeft: number) {
    this.session = session
    this.wait(millisLeft)
  }

  cancel(): void {
    this.session.engine.timers.cancel(this.timer)
  }

  private wait(left: number): void {
    const lead = this.session.renews && left >= 4 * minLeadMillis ? Math.min(left / 4, maxLeadMillis) : 0
    this.timer = this.session.engine.timers.after(left - lead, (lateness) => {
      if (lateness >= lead || lead === 0) return this.expire()
      this.wait(lead - lateness)
      this.askForToken(lead)
    })
  }

  private askForToken(timeout: number): void {
    const { session } = this
    if (session.outbox.connection === undefined) return
    const renewal = Effect.flatMap(session.outbound.request(tokenEntry, undefined, timeout), (token) =>
      session.refresh(token as string)
    )
    const note = (error: unknown) => session.host.debug(session, () => `No new token: ${quoted(String(error))}`)
    session.run(session.fork(Effect.catch(renewal, (error) => Effect.sync(() => note(error)))))
  }

  /** A cut sends the client nothing more until it has come back with a good token, and loses nothing. */
  private expire(): void {
    const { session } = this
    if (!session.renews || session.ticket === undefined) return session.end(expired())
    session.ticket.isExpired = true
    if (session.outbox.connection !== undefined) session.host.resumes.cut(session, expired())
  }
}
