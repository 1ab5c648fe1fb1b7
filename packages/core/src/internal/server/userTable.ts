import * as Effect from "effect/Effect"
import { ExtensionPoint } from "../../../../base/src/extensionPoint.ts"
import { CallError, Disconnected } from "../../../../wire/src/Errors.ts"
import type { RemoteUsers } from "./remote.ts"
import type { ServerSession } from "./session.ts"

/** What happens when a user who has a session gets another: both stay, the new one wins, or the old one does. */
export type SecondLogin = "allow" | "replace" | "refuse"

/** The users that have a session on this node. */
export class UserTable {
  readonly remote = new ExtensionPoint<RemoteUsers>()
  readonly byId = new Map<string, Set<ServerSession>>()

  sessionsOf(userId: string): Array<ServerSession> {
    return [...(this.byId.get(userId) ?? [])]
  }

  /** The error of a login that the second-login policy refuses. */
  taken(): CallError {
    return new CallError({ reason: "unauthorized", message: "This user already has a session" })
  }

  /** Ends these sessions for a new login of their user. False if `refuse` lets one of them keep it out. */
  makeWay(sessions: ReadonlyArray<ServerSession>, refuse: boolean, commit?: () => void): boolean {
    // A session that waits to resume does not lock its user out: that is most often a page being reloaded.
    if (refuse && sessions.some((session) => session.isConnected)) return false
    commit?.()
    for (const session of sessions)
      session.end(new Disconnected({ reason: "Replaced", message: "This user logged in again" }))
    return true
  }

  /** `onBound` runs at the moment the binding takes effect. */
  bind(session: ServerSession, userId: string, onBound: () => void): Effect.Effect<void, CallError> {
    const policy = session.host.options.secondLogin
    const isMoot = () => session.ended !== undefined || session.userId === userId
    const enter = () => {
      this.unbind(session)
      this.byId.set(userId, (this.byId.get(userId) ?? new Set()).add(session))
      onBound()
    }
    const commit = Effect.suspend(() =>
      isMoot() || this.makeWay(policy === "allow" ? [] : this.sessionsOf(userId), policy === "refuse", enter)
        ? Effect.void
        : this.taken()
    )
    return Effect.suspend(() =>
      isMoot() ? Effect.void : (this.remote.current?.login(session, userId, commit) ?? commit)
    )
  }

  /** Removes this session alone, so that an old session's close never evicts a newer one. */
  unbind(session: ServerSession): void {
    const { userId } = session
    const sessions = userId === undefined ? undefined : this.byId.get(userId)
    if (!sessions?.delete(session) || sessions.size > 0) return
    this.byId.delete(userId!)
    this.remote.current?.left(userId!)
  }
}
