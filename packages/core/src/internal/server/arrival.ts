import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import { Disconnected, Refused } from "../../../../wire/src/Errors.ts"
import type { Identity } from "../../Authenticator.ts"
import type { Agreement, ServerLink, Wire } from "../../Protocol.ts"
import type { Peer } from "../../Transport.ts"
import { type Connection, peerClosed } from "../connection.ts"
import type { NativeServerLink, SessionAnswer, SessionOffer } from "../shardy/native.ts"
import { refusal } from "../shardy/handshake.ts"
import type { Timer } from "../timers.ts"
import { MovableConnection } from "./handover.ts"
import type { Host } from "./host.ts"
import { newToken, Ticket } from "./resume.ts"
import { ServerSession } from "./session.ts"
import { system } from "./logging.ts"
import { abandon, bindOnArrival } from "./users.ts"

// A timer this late was held up by a stall of our own, during which the peer could not be heard.
const stallMillis = 250

// A cut, not a kick: the client tries again, and then starts afresh on the node where it lands.
const cannotResume = () => new Disconnected({ reason: "Lost", message: "The session cannot be resumed" })

// A defect in a hook, a Validator or an Authenticator is the server's trouble, and says nothing of the client.
const tryAgain = () => new Disconnected({ reason: "Overloaded", message: "The server could not finish the handshake" })

/** A connection from its accept to its session. */
class Arrival {
  private readonly host: Host
  private readonly connection: Connection
  private readonly id: string
  private identity: Identity<unknown> | undefined = undefined
  private offer: SessionOffer | undefined = undefined
  private claimed: ServerSession | undefined = undefined
  private token: string | undefined = undefined
  private deadline: Timer | undefined = undefined

  constructor(host: Host, connection: Connection, id: string) {
    this.host = host
    this.connection = connection
    this.id = id
  }

  /** Yields the work of the rest of the connection's life, so that nothing of the handshake stays in memory. */
  run(wire: Wire): Effect.Effect<Effect.Effect<void, Disconnected>, unknown, Scope.Scope> {
    const { host, connection } = this
    const handshake = Effect.gen({ self: this }, function* () {
      this.setDeadline(host.engine.bounds.handshakeTimeout)
      const base = yield* connection.open()
      yield* host.hooks.guard("onConnect", base.peer) ?? Effect.void
      const link: ServerLink & NativeServerLink = {
        ...base,
        authenticate: (token) => this.authenticate(token, base.peer),
        goNative: (offer) => {
          connection.native = true
          this.offer = offer
        },
        answer: (offer) => Effect.suspend(() => this.answerOrRelay(offer))
      }
      const agreement = yield* wire.accept(link)
      this.takeHeard()
      if (this.claimed === undefined && this.isRelayed) return yield* cannotResume()
      if (this.identity === undefined) yield* link.authenticate(undefined)
      if (host.phase !== "ready") return yield* new Disconnected({ reason: "ServerDown" })
      const { remoteAddress, localAddress, certificate } = base.peer
      connection.socket.peer = { remoteAddress, localAddress, certificate }
      const session = yield* this.claimed === undefined ? this.beginSession(agreement, wire) : this.resume(this.claimed)
      return session.serve(connection, agreement)
    })
    return Effect.ensuring(
      handshake,
      Effect.sync(() => host.engine.timers.cancel(this.deadline))
    )
  }

  private setDeadline(millis: number, extended = false): void {
    const { timers, stats } = this.host.engine
    this.deadline = timers.after(millis, (lateness) => {
      if (lateness > stallMillis && !extended) return this.setDeadline(millis, true)
      stats.hit("handshakeTimeout")
      this.connection.giveUpHandshake(new Disconnected({ reason: "Handshake", message: "The handshake took too long" }))
    })
  }

  private authenticate(token: string | undefined, peer: Peer): Effect.Effect<void, Disconnected> {
    return Effect.mapBoth(this.host.authenticate(token, peer), {
      // A token's source may keep the old one for a moment longer than this clock does.
      onFailure: (refused) =>
        refusal(this.followsExpiry ? new Refused({ message: refused.message, retry: true }) : refused),
      onSuccess: (identity) => void (this.identity = identity)
    })
  }

  private get followsExpiry(): boolean {
    const claim = this.offer?.claim
    const ticket = claim && this.host.resumes.ticketFor(claim)
    return ticket?.isExpired === true && ticket.grace !== undefined
  }

  private get isRelayed(): boolean {
    return this.host.hub.handover?.relayed.has(this.connection.socket) === true
  }

  private takeHeard(): Array<Uint8Array> | undefined {
    return this.connection instanceof MovableConnection ? this.connection.takeHeard() : undefined
  }

  /** By now the peer has passed this listener's limits, hooks, Validator and Authenticator. */
  private answerOrRelay(offer: SessionOffer): Effect.Effect<SessionAnswer, Disconnected> {
    const { host, connection } = this
    const { handover, node } = host.hub
    const heard = this.takeHeard()
    const claim = offer.resumable && !this.isRelayed ? offer.claim : undefined
    if (!handover || !heard || !claim || claim.session.startsWith(`${node}-`)) return this.answer(offer)
    return Effect.flatMap(handover.find(host, claim), (relay) => {
      if (relay === undefined) return this.answer(offer)
      host.engine.timers.cancel(this.deadline)
      if (connection instanceof MovableConnection) connection.handOver()
      return relay(connection.socket, heard.splice(0))
    })
  }

  private answer(offer: SessionOffer): Effect.Effect<SessionAnswer, Disconnected> {
    const { engine, resumes, options } = this.host
    const grace = Math.ceil(Math.min(engine.bounds.resumeGrace, Number.MAX_SAFE_INTEGER))
    const resumable = offer.resumable && grace > 0
    const claimed =
      resumable && offer.claim ? resumes.claim(offer.claim, (old) => old.accepts(this.identity!)) : undefined
    if (claimed instanceof Disconnected) return Effect.fail(claimed)
    if (claimed === undefined && this.isRelayed) return Effect.fail(cannotResume())
    this.claimed = claimed
    this.token = claimed?.ticket?.offered ?? (resumable ? newToken() : undefined)
    const received = claimed?.outbox.ledger?.received ?? 0
    return Effect.succeed({
      session: claimed?.id ?? this.id,
      maxMessageSize: engine.bounds.maxMessageSize,
      tracing: options.tracing,
      resume:
        this.token === undefined ? undefined : { token: this.token, grace, resumed: claimed !== undefined, received }
    })
  }

  private beginSession({ codec }: Agreement, wire: Wire): Effect.Effect<ServerSession, Disconnected> {
    const { host, connection, offer, token } = this
    const identity = this.identity!
    const session = new ServerSession(host, this.id, connection.socket.peer, {
      codec,
      native: offer !== undefined,
      resumable: token !== undefined,
      peerMaxMessageSize: offer?.maxMessageSize ?? Infinity,
      tracing: offer !== undefined && host.options.tracing
    })
    const bound = identity.userId === undefined ? Effect.void : bindOnArrival(session, identity.userId)
    return Effect.onError(
      Effect.map(bound, () => {
        if (token !== undefined) session.ticket = new Ticket(token, wire)
        session.renews = offer?.renews === true
        session.attach(connection, 0)
        if (session.native) session.outbox.beat("answer")
        session.identify(identity)
        session.begin()
        return session
      }),
      () => Effect.sync(() => abandon(session))
    )
  }

  private resume(session: ServerSession): Effect.Effect<ServerSession, Disconnected> {
    const overtaken = this.host.resumes.complete(session, this.offer!.claim!, this.connection)
    if (overtaken !== undefined) return Effect.fail(overtaken)
    session.outbox.beat("answer")
    session.identify(this.identity!)
    return Effect.succeed(session)
  }
}

const reasonOf = (exit: Exit.Exit<void, unknown>): Disconnected | undefined => {
  if (exit._tag === "Success") return peerClosed()
  const error = Cause.squash(exit.cause)
  return error instanceof Disconnected ? error : error instanceof Refused ? refusal(error) : undefined
}

/** The Fiber of one connection. However it ends, the socket is closed and the session is told. */
export const serveConnection = (host: Host, wire: Wire, connection: Connection): Effect.Effect<void, unknown> => {
  const id = host.hub.nextId()
  const settle = (exit: Exit.Exit<void, unknown>) => {
    const known = connection.closing ?? reasonOf(exit)
    const why = known ?? (connection.endpoint === undefined ? tryAgain() : new Disconnected({ reason: "Unknown" }))
    const subject = { id, peer: connection.socket.peer }
    if (known === undefined && exit._tag === "Failure" && host.mayLogDefect())
      host.log(subject, system(Effect.logError("A connection failed", exit.cause)))
    if (connection.endpoint !== undefined) connection.endpoint.connectionEnded(connection, why, "input")
    else {
      connection.close(why, why.reason !== "Closed")
      host.closed(subject, why)
    }
    return undefined
  }
  const life = Effect.flatten(Effect.suspend(() => new Arrival(host, connection, id).run(wire)))
  return Effect.scoped(Effect.onExitPrimitive(life, settle))
}
