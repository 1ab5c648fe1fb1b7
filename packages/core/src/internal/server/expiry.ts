// What happens as a session's token runs out.
import * as Effect from "effect/Effect"
import { quoted } from "../../../../base/src/logging.ts"
import type { Timer } from "../../../../base/src/timers.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import { builtIn } from "../routes/builtIn.ts"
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
    this.session.host.engine.timers.cancel(this.timer)
  }

  private wait(left: number): void {
    const lead = this.session.renews && left >= 4 * minLeadMillis ? Math.min(left / 4, maxLeadMillis) : 0
    this.timer = this.session.host.engine.timers.after(left - lead, (lateness) => {
      if (lateness >= lead || lead === 0) return this.expire()
      this.wait(lead - lateness)
      this.askForToken(lead)
    })
  }

  private askForToken(timeout: number): void {
    const { session } = this
    if (!session.isConnected) return
    const renewal = Effect.flatMap(session.endpoint.outbound.request(builtIn.token, undefined, timeout), (token) =>
      session.refresh(token as string)
    )
    const note = (error: unknown) => session.host.log.debug(session, () => `No new token: ${quoted(String(error))}`)
    session.run(session.fork(Effect.catch(renewal, (error) => Effect.sync(() => note(error)))))
  }

  /** A cut sends the client nothing more until it has come back with a good token, and loses nothing. */
  private expire(): void {
    const { session } = this
    if (!session.renews || session.key === undefined) return session.end(expired())
    session.key.awaitToken(true)
    if (session.isConnected) session.host.resumes.cut(session, expired())
  }
}
