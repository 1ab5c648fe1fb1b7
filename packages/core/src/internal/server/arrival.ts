import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Timer } from "../../../../base/src/timers.ts"
import { Disconnected, Refused } from "../../../../wire/src/Errors.ts"
import type { Identity } from "../../Authenticator.ts"
import type { Agreement, Link, ServerLink, Wire } from "../../Protocol.ts"
import type { Peer } from "../../Transport.ts"
import { Connection, type ConnectionOwner, type Farewell } from "../protocol/connection.ts"
import { DeclaredControl, refusal, type Rhythm } from "../protocol/control.ts"
import type { NativeServerLink, SessionAnswer, SessionOffer } from "../session/offer.ts"
import { forgetHeaders, inletOf, type Socket } from "../transport/socket.ts"
import { splice } from "../transport/splice.ts"
import type { Entrance } from "./remote.ts"
import type { Host } from "./host.ts"
import { ResumeKey } from "./resumeKey.ts"
import { ServerSession } from "./session.ts"

// A timer this late was held up by a stall of our own, during which the peer could not be heard.
const stallMillis = 250

// Until a handshake settles it, only silence is checked.
const handshakeRhythm: Rhythm = { timeout: "pulse" }

// A cut, not a kick: the client tries again, and then starts afresh on the node where it lands.
const cannotResume = () => new Disconnected({ reason: "Lost", message: "The session cannot be resumed" })

// A defect in a hook, a Validator or an Authenticator is the server's trouble, and says nothing of the client.
const tryAgain = () => new Disconnected({ reason: "Overloaded", message: "The server could not finish the handshake" })

/** A connection from its accept to its session. */
class Arrival implements ConnectionOwner {
  readonly id: string
  readonly peer: Peer
  readonly connection: Connection
  private readonly host: Host
  private readonly wire: Wire
  private readonly entrance: Entrance
  private identity: Identity<unknown> | undefined = undefined
  private offer: SessionOffer | undefined = undefined
  private claimed: ServerSession | undefined = undefined
  private key: ResumeKey | undefined = undefined
  private deadline: Timer | undefined = undefined
  private isLate = false

  constructor(host: Host, wire: Wire, socket: Socket, entrance: Entrance, onReleased: () => void) {
    this.host = host
    this.wire = wire
    this.entrance = entrance
    this.id = entrance.forwarded?.id ?? host.hub.nextId()
    this.peer = entrance.peer ?? socket.peer
    const control = entrance.forwarded?.control ?? new DeclaredControl(wire, handshakeRhythm)
    this.connection = new Connection(host.engine, socket, { wire, control, owner: this, onReleased })
  }

  /** Yields the work of the rest of the connection's life. */
  handshake(base: Link): Effect.Effect<Effect.Effect<void, Disconnected>, unknown, Scope.Scope> {
    const { host, connection, peer } = this
    const link: ServerLink & NativeServerLink = {
      ...base,
      peer,
      authenticate: (token) => this.authenticate(token),
      offered: (offer, control) => {
        this.offer = offer
        connection.choose(control)
      },
      answer: (offer) => Effect.suspend(() => this.answerOrRelay(offer))
    }
    const steps = Effect.gen({ self: this }, function* () {
      this.setDeadline()
      if (host.hub.handover.current !== undefined && !this.entrance.resumeOnly) connection.record()
      yield* host.hooks.guard("onConnect", peer) ?? Effect.void
      const agreement = yield* this.wire.accept(link)
      if (this.claimed === undefined && this.entrance.resumeOnly) return yield* cannotResume()
      if (this.identity === undefined && !this.entrance.forwarded) yield* this.authenticate(undefined)
      if (!host.isAccepting) return yield* new Disconnected({ reason: "ServerDown" })
      forgetHeaders(connection.socket)
      const session = yield* this.claimed === undefined ? this.beginSession(agreement) : this.resume(this.claimed)
      host.engine.timers.cancel(this.deadline)
      return session.endpoint.serve(connection, agreement)
    })
    return Effect.mapError(steps, (error) => (error instanceof Refused ? refusal(error) : error))
  }

  connectionEnded({ wentSilent }: Connection, given: Disconnected, defect: Cause.Cause<unknown> | undefined): Farewell {
    const { host } = this
    const why = defect === undefined ? given : tryAgain()
    host.engine.timers.cancel(this.deadline)
    if (defect !== undefined) host.log.died(this, defect)
    host.closed(this, why)
    // A native client takes a kick as final, and a slow handshake should be tried again, so it is only cut.
    const isSlow = this.isLate || wentSilent
    return { why, tell: why.reason !== "Closed" && !(isSlow && this.offer !== undefined) }
  }

  private get client(): Peer {
    const { remoteAddress, localAddress, certificate } = this.peer
    return this.entrance.peer ? { remoteAddress, localAddress, certificate } : this.connection.socket.peer
  }

  private setDeadline(extended = false): void {
    const { timers, stats, bounds } = this.host.engine
    this.deadline = timers.after(bounds.handshakeTimeout, (lateness) => {
      if (lateness > stallMillis && !extended) return this.setDeadline(true)
      stats.hit("handshakeTimeout")
      this.isLate = true
      this.connection.close(new Disconnected({ reason: "Handshake", message: "The handshake took too long" }))
    })
  }

  private authenticate(token: string | undefined): Effect.Effect<void, Disconnected> {
    const claim = this.offer?.claim
    return Effect.mapBoth(this.host.authenticate(token, this.peer), {
      // A token's source may keep the old one for a moment longer than this clock does.
      onFailure: ({ message, retry }) =>
        refusal({ message, retry: retry || (claim && this.host.resumes.keyFor(claim)?.awaitsToken) }),
      onSuccess: (identity) => void (this.identity = identity)
    })
  }

  /** By now the peer has passed this listener's limits, hooks, Validator and Authenticator. */
  private answerOrRelay(offer: SessionOffer): Effect.Effect<SessionAnswer, Disconnected> {
    const { host, connection } = this
    const { timers, bounds } = host.engine
    const handover = host.hub.handover.current
    const heard = connection.takeRecording()
    const claim = offer.resumable ? offer.claim : undefined
    if (!handover || !heard || !claim || claim.session.startsWith(`${host.hub.node}-`)) return this.answer(offer)
    return Effect.flatMap(handover.open(host, claim, this.peer), (tunnel) => {
      if (tunnel === undefined) return this.answer(offer)
      // From here on the other node speaks on this socket, so this one sends no kick and keeps no pulse.
      timers.cancel(this.deadline)
      connection.choose(undefined)
      forgetHeaders(connection.socket)
      tunnel.write(heard.splice(0), true)
      return splice(connection.socket, tunnel, timers, bounds.closeTimeout)
    })
  }

  private answer(offer: SessionOffer): Effect.Effect<SessionAnswer, Disconnected> {
    const { engine, resumes, options } = this.host
    const grace = Math.ceil(Math.min(engine.bounds.resumeGrace, Number.MAX_SAFE_INTEGER))
    const resumable = offer.resumable && grace > 0
    const claimed = resumable && offer.claim ? resumes.claim(offer.claim, this.identity!) : undefined
    if (claimed instanceof Disconnected) return claimed
    if (claimed === undefined && this.entrance.resumeOnly) return cannotResume()
    this.claimed = claimed
    this.key = claimed?.key ?? (resumable ? new ResumeKey(this.wire) : undefined)
    const received = claimed?.endpoint.outbox.ledger?.received ?? 0
    return Effect.succeed({
      session: claimed?.id ?? this.id,
      maxMessageSize: engine.bounds.maxMessageSize,
      tracing: options.tracing,
      resume: this.key && { token: this.key.latest, grace, resumed: claimed !== undefined, received }
    })
  }

  private beginSession({ codec }: Agreement): Effect.Effect<ServerSession, Disconnected> {
    const { host, offer, key, identity } = this
    const { forwarded } = this.entrance
    const native = offer !== undefined
    const terms = forwarded?.terms ?? {
      codec,
      native,
      resumable: key !== undefined,
      peerMaxMessageSize: offer?.maxMessageSize,
      tracing: native && host.options.tracing
    }
    const session = new ServerSession(host, this.id, this.client, terms, { key, renews: offer?.renews, forwarded })
    const bound = identity?.userId === undefined ? Effect.void : session.bind(identity.userId)
    const begun = Effect.matchEffect(bound, {
      onFailure: ({ reason, message }) => refusal({ message, retry: reason === "unavailable" }),
      onSuccess: () => {
        // In a cluster a bind waits, and meanwhile the server may begin to stop or another login may win.
        const why = host.isAccepting
          ? (session.ended ?? forwarded?.begin(session))
          : new Disconnected({ reason: "ServerDown" })
        return why ?? Effect.sync(() => (session.begin(this.connection, identity), session))
      }
    })
    // A session that never began will never end.
    return Effect.onError(begun, () => Effect.sync(() => host.sessions.has(session) || host.hub.users.unbind(session)))
  }

  private resume(session: ServerSession): Effect.Effect<ServerSession, Disconnected> {
    const overtaken = this.host.resumes.complete(session, this.offer!.claim!, this.connection, this.client)
    if (overtaken !== undefined) return overtaken
    session.identify(this.identity!)
    return Effect.succeed(session)
  }
}

/** Gives a socket its connection and that connection its Fiber, which ends at once if the server has no room. */
export const arrive = (host: Host, wire: Wire, socket: Socket, entrance: Entrance): void => {
  if (inletOf(socket).isClosed) return
  const { admission, engine } = host
  const peer = entrance.peer ?? socket.peer
  // A forwarded client counts under its id: the other node has already held its address to its share.
  const address = entrance.forwarded?.id ?? peer.remoteAddress.host
  const why = host.isAccepting ? admission.enter(address) : new Disconnected({ reason: "ServerDown" })
  if (why !== undefined && (host.phase === "closed" || !admission.turnAway())) {
    host.closed({ id: host.hub.nextId(), peer }, why)
    return socket.destroy()
  }
  const arrival = new Arrival(host, wire, socket, entrance, admission.leaver(why ? undefined : address))
  const handshake = (link: Link) => why ?? arrival.handshake(link)
  host.track(Effect.runForkWith(engine.connectionContext)(arrival.connection.run(handshake)))
}
