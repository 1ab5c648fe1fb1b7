import type * as Effect from "effect/Effect"
import { addressKey } from "../../../../base/src/addresses.ts"
import { processMemory } from "../../../../base/src/memory.ts"
import { Tally } from "../../../../base/src/tally.ts"
import type { Timer } from "../../../../base/src/timers.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import type { Identity } from "../../Authenticator.ts"
import type { Peer } from "../../Transport.ts"
import type { Connection } from "../protocol/connection.ts"
import { Claim } from "../session/offer.ts"
import { connectionWeight } from "./admission.ts"
import { expired } from "./expiry.ts"
import type { Host } from "./host.ts"
import type { ResumeKey } from "./resumeKey.ts"
import type { ServerSession } from "./session.ts"

// The client learns of these by being given a fresh session. Any other end is a kick, and final.
const startsAfresh = new Set(["Lost", "Closed", "SessionLost", "SlowConsumer"])

/** The sessions of one server that wait for their clients, and the kicks that a client may not have heard. */
export class Resumes {
  private readonly host: Host
  /** Each with the end of its grace time. */
  private readonly waiting = new Map<ServerSession, Timer>()
  private readonly byAddress = new Tally()
  private readonly kicked = new Map<string, { readonly key: ResumeKey; readonly why: Disconnected }>()

  constructor(host: Host) {
    this.host = host
  }

  get waitingCount(): number {
    return this.waiting.size
  }

  /** The connection ends, and the session waits. Returns the reason that the connection ends with. */
  cut(session: ServerSession, why: Disconnected): Disconnected {
    const { engine, admission, hooks } = this.host
    const { connection } = session.endpoint
    const lost = new Disconnected({ reason: "Lost", message: why.message })
    const giveUp = () => session.end(session.key!.awaitsToken ? expired() : lost)
    const { host } = session.remoteAddress
    const crowded =
      this.waiting.size >= engine.bounds.maxConnections ||
      this.byAddress.count(addressKey(host)) >= admission.limitFor(host)
    if (crowded || !this.host.isAccepting) return (giveUp(), lost)
    session.endpoint.detach()
    this.byAddress.add(addressKey(host))
    const grace = engine.timers.after(engine.bounds.resumeGrace, () => {
      engine.stats.hit("resumeGrace")
      giveUp()
    })
    this.waiting.set(session, grace)
    processMemory.stand(connectionWeight)
    connection?.close(lost)
    this.announce(session, "Cut", hooks.notify("onCut", session.typed()))
    return lost
  }

  /** The key, of a session or of a kick, whose secret the claim knows. Asking changes nothing. */
  keyFor(claim: Claim): ResumeKey | undefined {
    const key = this.sessionOf(claim)?.key ?? this.kicked.get(claim.session)?.key
    return key?.admits(claim) ? key : undefined
  }

  /**
   * The session that a handshake may take over, or undefined if the client must start afresh. The session's old
   * connection is closed here, so that its count of received messages is final.
   */
  claim(claim: Claim, identity: Identity<unknown>): ServerSession | Disconnected | undefined {
    const key = this.keyFor(claim)
    const session = this.sessionOf(claim)
    if (key === undefined || session === undefined) return key && this.kicked.get(claim.session)?.why
    if (claim.attempt <= key.attempt) return new Disconnected({ reason: "Lost", message: "A newer connection won" })
    if (session.isConnected) this.cut(session, new Disconnected({ reason: "Lost" }))
    const ledger = session.endpoint.outbox.ledger!
    if (!session.accepts(identity)) {
      session.end(new Disconnected({ reason: "SessionLost", message: "The client came back as another user" }))
    } else if (!ledger.canReplayFrom(claim.received) || claim.oldest > ledger.received) {
      this.host.engine.stats.hit("resumeBuffer")
      session.end(new Disconnected({ reason: "SessionLost", message: "What the client missed is no longer kept" }))
    }
    // The `onCut` hook has just run, and may have kicked.
    if (session.ended !== undefined) return this.kicked.get(session.id)?.why
    key.grant(claim)
    return session
  }

  /** Hands the session to the connection whose claim it granted. Fails if something overtook that claim. */
  complete(session: ServerSession, claim: Claim, connection: Connection, peer: Peer): Disconnected | undefined {
    const key = session.key!
    if (session.ended !== undefined || key.attempt !== claim.attempt) return new Disconnected({ reason: "Lost" })
    this.stopWaiting(session)
    key.confirm()
    session.attach(connection, peer, claim.received)
    this.host.engine.stats.count("resumed")
    this.announce(session, "Resumed", this.host.hooks.notify("onResume", session.typed()))
    return undefined
  }

  ended(session: ServerSession, why: Disconnected): void {
    const { key, id } = session
    const { bounds, timers } = this.host.engine
    this.stopWaiting(session)
    if (key === undefined || startsAfresh.has(why.reason) || this.kicked.size >= bounds.maxConnections) return
    this.kicked.set(id, { key, why: new Disconnected(why) })
    timers.after(bounds.resumeGrace, () => this.kicked.delete(id))
  }

  private sessionOf(claim: Claim): ServerSession | undefined {
    const session = this.host.hub.sessions.get(claim.session)
    return session?.host === this.host ? session : undefined
  }

  private stopWaiting(session: ServerSession): void {
    this.host.engine.timers.cancel(this.waiting.get(session))
    if (!this.waiting.delete(session)) return
    this.byAddress.remove(addressKey(session.remoteAddress.host))
    processMemory.stand(-connectionWeight)
    session.key!.awaitToken(false)
  }

  private announce(session: ServerSession, event: string, hooks: Effect.Effect<void> | undefined): void {
    this.host.log.debug(session, () => event)
    if (hooks !== undefined && session.ended === undefined) session.run(session.fork(hooks))
  }
}
