import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import { Endpoint } from "../../../../core/src/internal/endpoint.ts"
import type { Engine } from "../../../../core/src/internal/engine.ts"
import type { Frame } from "../../../../core/src/internal/frames.ts"
import { quoted, system } from "../../../../core/src/internal/server/logging.ts"
import type { Relay, ServerSession } from "../../../../core/src/internal/server/session.ts"
import type { Socket } from "../../../../core/src/internal/socket.ts"
import type { Binding, Work } from "../../../../core/src/internal/task.ts"
import type { KickReason } from "../../../../core/src/Session.ts"
import { type CallError, Disconnected } from "../../../../wire/src/Errors.ts"
import type { BadData } from "../../../../wire/src/internal/dataCodec.ts"
import type { Payload } from "../../../../wire/src/Payload.ts"
import { hearing, LinkConnection } from "./connection.ts"
import { hellos, linkCodec, type Notice, noticeFrame, type Principals, reasonOf } from "./messages.ts"

/** What the links of one front for one contract share. */
export interface Forwarding {
  readonly name: string
  readonly engine: Engine
  readonly bindings: ReadonlyMap<string, Binding>
  readonly principals: Principals
  readonly dial: (hello: Uint8Array) => Effect.Effect<Socket, Disconnected>
  /** Tells the client that its session on the back end is gone. */
  readonly lost: (session: ServerSession) => Effect.Effect<void>
}

const held = new WeakSet<ServerSession>()

const awaitRoom = (session: ServerSession): Effect.Effect<void> =>
  Effect.suspend(() => {
    const congested = [...session.relays!.values()].find(({ outbox }) => outbox.isCongested)
    if (congested !== undefined) return Effect.andThen(congested.outbox.awaitRoom(), awaitRoom(session))
    held.delete(session)
    return Effect.void
  })

/**
 * The front's end of one session's link to one back end. Calls wait in its outbox, in order, until the back end is
 * ready: so a link that never opened has run no handler, and has no state to lose.
 */
export class Link extends Endpoint implements Relay {
  readonly session: ServerSession
  readonly opened = Deferred.makeUnsafe<void, Disconnected>()
  isOpen = false
  private readonly forwarding: Forwarding
  private connection: LinkConnection | undefined = undefined
  private fiber: Fiber.Fiber<unknown, unknown> | undefined = undefined
  private kicked = false

  constructor(forwarding: Forwarding, session: ServerSession) {
    const { tracing } = session.host.options
    super(
      forwarding.engine,
      {
        codec: linkCodec,
        native: true,
        resumable: false,
        peerMaxMessageSize: Infinity,
        tracing
      },
      session.memory
    )
    this.forwarding = forwarding
    this.session = session
  }

  start(): void {
    const { engine, forwarding, session } = this
    const { id, native, peer } = session
    const identity = forwarding.principals.write(session)
    if (identity instanceof Disconnected) return this.end(identity)
    const deadline = engine.timers.after(engine.bounds.handshakeTimeout, () => {
      if (!this.isOpen) this.end(new Disconnected({ reason: "Timeout", message: "The back end did not answer" }))
    })
    const life = Effect.gen({ self: this }, function* () {
      const socket = yield* forwarding.dial(hellos.write({ id, native, ...peer, identity }))
      const connection = (this.connection = new LinkConnection(engine, socket))
      yield* connection.open()
      yield* this.serve(
        connection,
        hearing((notice) => this.hear(notice, connection))
      )
    })
    this.fiber = Effect.runForkWith(engine.connectionContext)(Effect.scoped(life))
    this.fiber.addObserver((exit) => {
      engine.timers.cancel(deadline)
      const error = exit._tag === "Failure" ? Cause.squash(exit.cause) : "The back end closed the link"
      this.end(error instanceof Disconnected ? error : new Disconnected({ reason: "Lost", message: String(error) }))
    })
  }

  identityChanged(): void {
    const identity = this.forwarding.principals.write(this.session)
    if (identity instanceof Disconnected) this.end(identity)
    else this.sendFrame(noticeFrame({ _tag: "Identity", ...identity }), undefined)
  }

  /** While the back end is behind, none of this client's messages start, and so in the end it is not read. */
  override sendFrame(frame: Frame | BadData | undefined, dropKey: string | undefined) {
    const error = super.sendFrame(frame, dropKey)
    if (this.outbox.isCongested && !held.has(this.session)) {
      held.add(this.session)
      this.session.inbound.holdFor(awaitRoom(this.session))
    }
    return error
  }

  binding(name: string): Binding | undefined {
    return this.forwarding.bindings.get(name)
  }

  run(effect: Work): Fiber.Fiber<unknown, unknown> {
    return this.session.run(effect)
  }

  /** An ask that fails is its asker's to handle. A push has nobody to tell. */
  failed(route: string, cause: Cause.Cause<unknown>, hidden: boolean): Effect.Effect<void> | undefined {
    return hidden || this.binding(route)?.entry.route.kind === "command" ? this.warn(route, cause) : undefined
  }

  unknownRoute({ name }: Payload): Effect.Effect<void> | undefined {
    return this.warn(name, Cause.fail("The front's contract has no such route"))
  }

  overflowed(): CallError | Disconnected {
    this.end(new Disconnected({ reason: "SlowConsumer", message: "The back end does not read what it is sent" }))
    return this.ended!
  }

  connectionEnded(_: unknown, why: Disconnected): void {
    this.end(why)
  }

  end(why: Disconnected): void {
    if (this.ended !== undefined) return
    this.ended = why
    const { session } = this
    this.outbox.close(true)
    this.connection?.close(why)
    this.fiber?.interruptUnsafe()
    if (!this.isOpen) session.relays!.delete(this.forwarding)
    // After a kick they end with the session, as they would on one node.
    if (!this.kicked) this.calls?.failAll(why)
    Deferred.doneUnsafe(this.opened, Effect.fail(why))
    session.host.track(this.run(Effect.andThen(Effect.yieldNow, this.release(why))))
  }

  private hear(notice: Notice, connection: LinkConnection): Disconnected | undefined {
    if (notice._tag === "End") {
      this.kicked = notice.kick
      return reasonOf(notice)
    }
    if (notice._tag !== "Ready" || this.isOpen) return undefined
    this.isOpen = true
    this.attach(connection, 0)
    Deferred.doneUnsafe(this.opened, Effect.void)
    return undefined
  }

  private warn(route: string, cause: Cause.Cause<unknown>): Effect.Effect<void> | undefined {
    if (!this.mayLogFailure()) return undefined
    return system(Effect.logError(`A back end's ${quoted(route)} did not reach its client`, cause))
  }

  // Until the client has been told, the dead link keeps its place, so that no call meets a fresh session unawares.
  private release(why: Disconnected): Effect.Effect<void> {
    return Effect.gen({ self: this }, function* () {
      const { dispatcher, forwarding, session } = this
      if (dispatcher !== undefined) {
        dispatcher.keepCommandsOnly()
        if (session.ended === undefined) yield* session.host.withinCloseTimeout(dispatcher.awaitIdle())
        dispatcher.stop()
        yield* Effect.forkDetach(dispatcher.interruptAll())
      }
      if (this.kicked) {
        yield* session.kick(why.reason as KickReason, why.message)
        return this.calls?.failAll(why)
      }
      if (session.ended !== undefined) return
      const text = `The link to ${quoted(forwarding.name)} ended with ${why.reason}: ${quoted(why.message)}`
      if (why.reason === "Incompatible") yield* system(Effect.logError(text))
      else session.host.debug(session, () => text)
      if (!this.isOpen) return
      session.relays!.delete(forwarding)
      yield* session.fork(forwarding.lost(session))
    })
  }
}
