import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import { quoted, system } from "../../../../base/src/logging.ts"
import {
  type Bindings,
  Connection,
  Endpoint,
  type EndpointOwner,
  type Engine,
  type ServerSession,
  type Work
} from "../../../../core/src/seams.ts"
import * as Session from "../../../../core/src/Session.ts"
import type { KickReason } from "../../../../core/src/Session.ts"
import type { Socket } from "../../../../core/src/Transport.ts"
import { type CallError, Disconnected } from "../../../../wire/src/Errors.ts"
import type { Payload } from "../../../../wire/src/Payload.ts"
import { hellos, linkCodec, type Notice, noticeFrame, type Principals, reasonOf } from "./messages.ts"
import { hearing, linkControl, linkFraming } from "./wire.ts"

/** What the links of one front for one contract share. */
export interface Forwarding {
  readonly name: string
  readonly engine: Engine
  readonly bindings: Bindings
  readonly principals: Principals
  readonly dial: (hello: Uint8Array) => Effect.Effect<Socket, Disconnected>
  /** Tells the client that its session on the back end is gone. */
  readonly lost: (session: ServerSession) => Effect.Effect<void>
}

/** A session's links, by what each forwards. */
export const links = Session.key(() => new Map<Forwarding, BackendLink>())

const isHeld = new WeakSet<ServerSession>()

const awaitRoom = (session: ServerSession): Effect.Effect<void> =>
  Effect.suspend(() => {
    const congested = [...session.get(links).values()].find(({ endpoint }) => endpoint.outbox.isCongested)
    if (congested !== undefined) return Effect.andThen(congested.endpoint.outbox.awaitRoom(), awaitRoom(session))
    isHeld.delete(session)
    return Effect.void
  })

const control = linkControl(() => false)

/**
 * The front's end of one session's link to one back end. Calls wait in its outbox, in order, until the back end is
 * ready: so a link that never opened has run no handler, and has no state to lose.
 */
export class BackendLink implements EndpointOwner {
  readonly endpoint: Endpoint
  readonly bindings: Bindings
  readonly session: ServerSession
  readonly opened = Deferred.makeUnsafe<void, Disconnected>()
  isOpen = false
  private readonly forwarding: Forwarding
  private connection: Connection | undefined = undefined
  private fiber: Fiber.Fiber<unknown, unknown> | undefined = undefined
  private kicked = false

  constructor(forwarding: Forwarding, session: ServerSession) {
    const { tracing } = session.host.options
    this.endpoint = new Endpoint(
      forwarding.engine,
      this,
      { codec: linkCodec, native: true, tracing },
      session.endpoint.memory
    )
    this.bindings = forwarding.bindings
    this.forwarding = forwarding
    this.session = session
  }

  start(): void {
    const { endpoint, forwarding, session } = this
    const { engine } = forwarding
    const { id, native, peer } = session
    const identity = forwarding.principals.write(session)
    if (identity instanceof Disconnected) return this.end(identity)
    const deadline = engine.timers.after(engine.bounds.handshakeTimeout, () => {
      if (!this.isOpen) this.end(new Disconnected({ reason: "Timeout", message: "The back end did not answer" }))
    })
    const life = Effect.gen({ self: this }, function* () {
      const socket = yield* forwarding.dial(hellos.write({ id, native, ...peer, identity }))
      const connection = (this.connection = new Connection(engine, socket, { wire: linkFraming, control, owner: this }))
      yield* connection.run(() =>
        Effect.sync(() =>
          endpoint.serve(
            connection,
            hearing((notice) => this.hear(notice, connection))
          )
        )
      )
    })
    this.fiber = Effect.runForkWith(engine.connectionContext)(life)
    this.fiber.addObserver((exit) => {
      engine.timers.cancel(deadline)
      const error = exit._tag === "Failure" ? Cause.squash(exit.cause) : undefined
      this.end(error instanceof Disconnected ? error : new Disconnected({ reason: "Lost", message: String(error) }))
    })
  }

  identityChanged(): void {
    const identity = this.forwarding.principals.write(this.session)
    if (identity instanceof Disconnected) this.end(identity)
    else this.endpoint.sendFrame(noticeFrame({ _tag: "Identity", ...identity }))
  }

  /** While the back end is behind, none of this client's messages start, and so in the end it is not read. */
  congested(): void {
    const { session } = this
    if (isHeld.has(session)) return
    isHeld.add(session)
    session.endpoint.inbound.holdFor(awaitRoom(session))
  }

  run(effect: Work): Fiber.Fiber<unknown, unknown> {
    return this.session.run(effect)
  }

  /** An ask that fails is its asker's to handle. A push has nobody to tell. */
  failed(route: string, cause: Cause.Cause<unknown>, hidden: boolean): Effect.Effect<void> | undefined {
    return hidden || this.bindings.get(route)?.entry.route.kind === "command" ? this.warn(route, cause) : undefined
  }

  unknownRoute({ name }: Payload): Effect.Effect<void> | undefined {
    return this.warn(name, Cause.fail("The front's contract has no such route"))
  }

  overflowed(): CallError | Disconnected {
    this.end(new Disconnected({ reason: "SlowConsumer", message: "The back end does not read what it is sent" }))
    return this.endpoint.ended!
  }

  connectionEnded(_: unknown, why: Disconnected) {
    this.end(why)
    return { why, tell: true }
  }

  end(why: Disconnected): void {
    const { endpoint, session } = this
    if (endpoint.ended !== undefined) return
    endpoint.end(why, true)
    if (this.connection === undefined) this.fiber?.interruptUnsafe()
    else this.connection.close(why)
    if (!this.isOpen) session.get(links).delete(this.forwarding)
    // After a kick they end with the session, as they would on one node.
    if (!this.kicked) endpoint.failCalls(why)
    Deferred.doneUnsafe(this.opened, Effect.fail(why))
    session.host.track(this.run(Effect.andThen(Effect.yieldNow, this.release(why))))
  }

  private hear(notice: Notice, connection: Connection): Disconnected | undefined {
    if (notice._tag === "End") {
      this.kicked = notice.kick
      return reasonOf(notice)
    }
    if (notice._tag !== "Ready" || this.isOpen) return undefined
    this.isOpen = true
    this.endpoint.attach(connection)
    Deferred.doneUnsafe(this.opened, Effect.void)
    return undefined
  }

  private warn(route: string, cause: Cause.Cause<unknown>): Effect.Effect<void> | undefined {
    if (!this.endpoint.mayLogFailure()) return undefined
    return system(Effect.logError(`A back end's ${quoted(route)} did not reach its client`, cause))
  }

  // Until the client has been told, the dead link keeps its place, so that no call meets a fresh session unawares.
  private release(why: Disconnected): Effect.Effect<void> {
    return Effect.gen({ self: this }, function* () {
      const { endpoint, forwarding, session } = this
      if (session.ended === undefined) yield* endpoint.finishCommands()
      endpoint.stop()
      yield* Effect.forkDetach(endpoint.interruptAll())
      if (this.kicked) {
        yield* session.kick(why.reason as KickReason, why.message)
        return endpoint.failCalls(why)
      }
      if (session.ended !== undefined) return
      const text = `The link to ${quoted(forwarding.name)} ended with ${why.reason}: ${quoted(why.message)}`
      if (why.reason === "Incompatible") yield* system(Effect.logError(text))
      else session.host.log.debug(session, () => text)
      if (!this.isOpen) return
      session.get(links).delete(forwarding)
      yield* session.fork(forwarding.lost(session))
    })
  }
}
