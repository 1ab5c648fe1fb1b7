import type * as Effect from "effect/Effect"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import { randomHex } from "../../../../wire/src/internal/bytes.ts"
import type { Wire } from "../../Protocol.ts"
import type { Connection } from "../connection.ts"
import type { Claim } from "../shardy/native.ts"
import type { Timer } from "../timers.ts"
import { addressKey, Tally } from "./addresses.ts"
import { expired } from "./expiry.ts"
import type { Host } from "./host.ts"
import type { ServerSession } from "./session.ts"

export const newToken = (): string => randomHex(16)

// Takes the same time wherever the first difference is.
const sameToken = (secret: string | undefined, guess: string): boolean => {
  if (secret === undefined) return false
  let difference = secret.length ^ guess.length
  for (let i = 0; i < secret.length; i++) difference |= secret.charCodeAt(i) ^ guess.charCodeAt(i)
  return difference === 0
}

/** What lets a client claim its session again. */
export class Ticket {
  token: string
  /** Of the listener that let the session in. A connection that another node relays must pass it too. */
  readonly wire: Wire
  /** Sent to the client but not confirmed. A cut may have fallen on either side of it, so both tokens are good. */
  offered: string | undefined = undefined
  attempt = 0
  /** The session's token has expired, and it waits for the client to come back with another. */
  isExpired = false
  grace: Timer | undefined = undefined

  constructor(token: string, wire: Wire) {
    this.wire = wire
    this.token = token
  }

  admits({ token }: Claim): boolean {
    return sameToken(this.token, token) || sameToken(this.offered, token)
  }
}

// The client learns of these by being given a fresh session. Any other end is a kick, and final.
const startsAfresh = new Set(["Lost", "Closed", "SessionLost", "SlowConsumer"])

/** The sessions of one server that wait for their clients, and the kicks that a client may not have heard. */
export class Resumes {
  private readonly host: Host
  private readonly waiting = new Tally()
  private readonly kicked = new Map<string, { readonly ticket: Ticket; readonly why: Disconnected }>()

  constructor(host: Host) {
    this.host = host
  }

  get waitingCount(): number {
    return this.waiting.total
  }

  /** The connection ends, and the session waits. */
  cut(session: ServerSession, why: Disconnected): void {
    const { engine, admission, hooks } = this.host
    const { connection } = session.outbox
    const lost = new Disconnected({ reason: "Lost", message: why.message })
    const { host } = session.remoteAddress
    const crowded =
      this.waiting.total >= admission.capacity || this.waiting.count(addressKey(host)) >= admission.limitFor(host)
    if (crowded || this.host.phase !== "ready") return session.end(session.ticket!.isExpired ? expired() : lost)
    session.outbox.detach()
    this.waiting.add(addressKey(host))
    session.ticket!.grace = engine.timers.after(engine.bounds.resumeGrace, () => {
      engine.stats.hit("resumeGrace")
      session.end(session.ticket!.isExpired ? expired() : lost)
    })
    connection?.close(lost, false)
    this.announce(session, "Cut", hooks.notify("onCut", session.typed()))
  }

  /** The ticket, of a session or of a kick, whose secret the claim knows. Asking changes nothing. */
  ticketFor(claim: Claim): Ticket | undefined {
    const session = this.host.hub.sessions.get(claim.session)
    const ticket = session?.host === this.host ? session.ticket : this.kicked.get(claim.session)?.ticket
    return ticket?.admits(claim) ? ticket : undefined
  }

  /**
   * The session that a handshake may take over, or undefined if the client must start afresh. The session's old
   * connection is closed here, so that its count of received messages is final.
   */
  claim(claim: Claim, fits: (session: ServerSession) => boolean): ServerSession | Disconnected | undefined {
    const kick = this.kicked.get(claim.session)
    if (kick?.ticket.admits(claim)) return kick.why
    const session = this.host.hub.sessions.get(claim.session)
    const ticket = session?.host === this.host ? session.ticket : undefined
    if (session === undefined || !ticket?.admits(claim)) return undefined
    if (claim.attempt <= ticket.attempt) return new Disconnected({ reason: "Lost", message: "A newer connection won" })
    if (session.outbox.connection !== undefined) this.cut(session, new Disconnected({ reason: "Lost" }))
    const ledger = session.outbox.ledger!
    if (!fits(session)) {
      session.end(new Disconnected({ reason: "SessionLost", message: "The client came back as another user" }))
    } else if (!ledger.canReplayFrom(claim.received) || claim.oldest > ledger.received) {
      this.host.engine.stats.hit("resumeBuffer")
      session.end(new Disconnected({ reason: "SessionLost", message: "What the client missed is no longer kept" }))
    }
    // The `onCut` hook has just run, and may have kicked.
    if (session.ended !== undefined) return this.kicked.get(session.id)?.why
    ticket.attempt = claim.attempt
    ticket.token = claim.token
    ticket.offered = newToken()
    return session
  }

  /** Hands the session to the connection whose claim it granted. Fails if something overtook that claim. */
  complete(session: ServerSession, claim: Claim, connection: Connection): Disconnected | undefined {
    const ticket = session.ticket!
    if (session.ended !== undefined || ticket.attempt !== claim.attempt) return new Disconnected({ reason: "Lost" })
    this.stopWaiting(session)
    ticket.token = ticket.offered!
    ticket.offered = undefined
    ticket.isExpired = false
    session.peer = connection.socket.peer
    session.attach(connection, claim.received)
    this.host.engine.stats.resumed++
    this.announce(session, "Resumed", this.host.hooks.notify("onResume", session.typed()))
    return undefined
  }

  ended(session: ServerSession, why: Disconnected): void {
    const { ticket, id } = session
    const { bounds, timers } = this.host.engine
    if (ticket === undefined) return
    this.stopWaiting(session)
    if (startsAfresh.has(why.reason) || this.kicked.size >= bounds.maxConnections) return
    this.kicked.set(id, { ticket, why: new Disconnected(why) })
    timers.after(bounds.resumeGrace, () => this.kicked.delete(id))
  }

  private stopWaiting({ ticket, remoteAddress }: ServerSession): void {
    if (ticket?.grace === undefined) return
    this.host.engine.timers.cancel(ticket.grace)
    ticket.grace = undefined
    this.waiting.remove(addressKey(remoteAddress.host))
  }

  private announce(session: ServerSession, event: string, hooks: Effect.Effect<void> | undefined): void {
    this.host.debug(session, () => event)
    if (hooks !== undefined && session.ended === undefined) session.run(session.fork(hooks))
  }
}
