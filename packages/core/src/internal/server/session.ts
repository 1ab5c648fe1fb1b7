import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as References from "effect/References"
import * as Scope from "effect/Scope"
import { CallError, Disconnected } from "../../../../wire/src/Errors.ts"
import type { Payload } from "../../../../wire/src/Payload.ts"
import type { Identity } from "../../Authenticator.ts"
import type * as Contract from "../../Contract.ts"
import type { Key, KickReason, Session } from "../../Session.ts"
import type { Address, Peer } from "../../Transport.ts"
import type { Connection } from "../connection.ts"
import { Endpoint, type Terms } from "../endpoint.ts"
import { bytesOf, type Frame } from "../frames.ts"
import type { Entry } from "../routeTable.ts"
import { isKick } from "../shardy/control.ts"
import type { Binding } from "../task.ts"
import { Expiry } from "./expiry.ts"
import { type Group, leave } from "./group.ts"
import type { Host } from "./host.ts"
import { logAnnotations, quoted, system } from "./logging.ts"
import type { Ticket } from "./resume.ts"
import { bind, unbind } from "./users.ts"

/** A session's link to a back end. */
export interface Relay extends Endpoint {
  /** The principal or the user has changed. */
  identityChanged(): void
}

/** The server's end of a session, and the object that handlers get. */
export class ServerSession extends Endpoint {
  readonly id: string
  readonly host: Host
  peer: Peer
  principal: unknown = undefined
  userId: string | undefined = undefined
  /** With the memory that each membership takes. */
  groups: Map<Group, number> | undefined = undefined
  ticket: Ticket | undefined = undefined
  /** Whether the client can get itself a new token. */
  renews = false
  /** By what each forwards. */
  relays: Map<object, Relay> | undefined = undefined
  /** Whom the last token named. `bind` may have changed `userId` since. */
  private tokenUserId: string | undefined = undefined
  private began = false
  private ownScope: Scope.Closeable | undefined = undefined
  private state: Map<unknown, unknown> | undefined = undefined
  private expiry: Expiry | undefined = undefined
  private pusher: unknown = undefined
  private baseContext: Context.Context<never> | undefined = undefined
  private context: Context.Context<never> | undefined = undefined

  constructor(host: Host, id: string, peer: Peer, terms: Terms) {
    super(host.engine, terms)
    this.host = host
    this.id = id
    this.peer = peer
  }

  /** Routes are typed by the contract of whoever holds the session. */
  typed<C extends Contract.Any>(): Session<C> {
    return this as unknown as Session<C>
  }

  get remoteAddress(): Address {
    return this.peer.remoteAddress
  }

  get localAddress(): Address {
    return this.peer.localAddress
  }

  get scope(): Scope.Closeable {
    return (this.ownScope ??= Scope.makeUnsafe())
  }

  get push(): unknown {
    return (this.pusher ??= this.host.pushFor(this))
  }

  get ask(): unknown {
    return this.host.askFor(this)
  }

  get<A>(key: Key<A>): A {
    const state = (this.state ??= new Map())
    if (!state.has(key)) state.set(key, key.initial())
    return state.get(key) as A
  }

  set<A>(key: Key<A>, value: A): Effect.Effect<void> {
    return Effect.sync(() => void (this.state ??= new Map()).set(key, value))
  }

  fork<A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<Fiber.Fiber<A, E>, never, R> {
    const logged = Effect.tapDefect(effect, (defect) =>
      system(Effect.logError("Work forked by a session died", Cause.die(defect)))
    )
    return Effect.forkIn(logged, this.scope, { startImmediately: true })
  }

  bind(userId: string): Effect.Effect<void, CallError> {
    // However it ends: in a cluster a bind may be interrupted after it has taken effect.
    const tellRelays = Effect.sync(() => this.relays?.forEach((relay) => relay.identityChanged()))
    return Effect.ensuring(bind(this, userId), tellRelays)
  }

  kick(reason: KickReason = "Normal", message?: string): Effect.Effect<void> {
    return Effect.sync(() => {
      this.end(new Disconnected({ reason, message }))
      // If the peer had already left, its last commands are still queued, and a kick must stop those too.
      this.dispatcher?.stop()
    })
  }

  /** Enters the registry, and runs the `onReady` hooks ahead of any handler. */
  begin(): void {
    this.began = true
    this.host.sessions.add(this)
    this.register()
    this.host.debug(this, () => "Ready")
    const hooks = this.host.hooks.guard("onReady", this.typed())
    if (hooks === undefined) return
    this.inbound.holdFor(
      Effect.catchCause(hooks, (cause) =>
        this.ended !== undefined
          ? this.kick()
          : Effect.andThen(system(Effect.logError("The onReady hook failed", cause)), this.kick("Unknown"))
      )
    )
  }

  identify({ principal, userId, expiresAt }: Identity<unknown>): void {
    this.principal = principal
    this.tokenUserId = userId
    this.relays?.forEach((relay) => relay.identityChanged())
    this.expiry?.cancel()
    if (expiresAt === undefined || this.ended !== undefined) return
    const left = DateTime.toEpochMillis(expiresAt) - this.host.clock.currentTimeMillisUnsafe()
    this.expiry = new Expiry(this, left)
  }

  /** A token may only be replaced by one for the same user, and one for no user follows only its like. */
  accepts({ userId }: Identity<unknown>): boolean {
    return userId === this.tokenUserId || (userId !== undefined && userId === this.userId)
  }

  refresh(token: string): Effect.Effect<void, CallError> {
    return Effect.matchEffect(this.host.authenticate(token, this.peer), {
      onFailure: ({ message, retry }) =>
        Effect.fail(new CallError({ reason: retry ? "unavailable" : "unauthorized", message })),
      onSuccess: (identity) =>
        this.accepts(identity)
          ? Effect.sync(() => this.identify(identity))
          : Effect.fail(new CallError({ reason: "unauthorized", message: "The token is not for this session's user" }))
    })
  }

  /** A push has no caller to fail, so one that the peer cannot take ends the session rather than leave a gap. */
  sendPush(frame: Frame | undefined, entry: Entry): void {
    if (this.datagrams?.send(frame && bytesOf(frame), entry)) return
    const error = this.sendFrame(frame, entry.dropKey)
    if (error !== undefined && this.ended === undefined) {
      this.end(new Disconnected({ reason: "TooLarge", message: error.message }))
    }
  }

  binding(name: string): Binding | undefined {
    return this.host.bindings.get(name)
  }

  run(effect: Effect.Effect<unknown, unknown>, base = this.host.context): Fiber.Fiber<unknown, unknown> {
    if (base !== this.baseContext) {
      this.baseContext = base
      const annotated = Context.add(base, References.CurrentLogAnnotations, logAnnotations(base, this))
      this.context = Context.add(annotated, Scope.Scope, this.scope)
    }
    return Effect.runForkWith(this.context!)(effect)
  }

  failed(route: string, cause: Cause.Cause<unknown>, hidden: boolean): Effect.Effect<unknown> | undefined {
    const hooks = this.host.hooks.notify("onFailure", cause, route, this.typed())
    if (hidden && this.mayLogFailure())
      return Effect.andThen(system(Effect.logError(`The route ${quoted(route)} failed`, cause)), hooks ?? Effect.void)
    this.host.debug(this, () => `The route ${quoted(route)} failed: ${quoted(String(Cause.squash(cause)))}`)
    return hooks
  }

  unknownRoute(payload: Payload): Effect.Effect<unknown> | undefined {
    this.host.debug(this, () => `Unknown route ${quoted(payload.name)}`)
    return this.host.hooks.notify("onUnknownRoute", payload, this.typed())
  }

  overflowed(): Disconnected {
    const connected = this.outbox.connection !== undefined
    this.engine.stats.hit(connected ? "maxUnsent" : "resumeBuffer")
    const why = connected
      ? new Disconnected({ reason: "SlowConsumer", message: "The client does not read what it is sent" })
      : new Disconnected({ reason: "SessionLost", message: "More was sent during a cut than the session can keep" })
    this.end(why)
    return why
  }

  connectionEnded(connection: Connection, why: Disconnected, how: "input" | "silence"): void {
    if (connection !== this.outbox.connection) return connection.close(why, false)
    // Whatever reason a client gives, it has chosen to go.
    if (isKick(why)) return this.end(new Disconnected({ reason: "Closed", message: "The client said goodbye" }))
    const isCut = how === "silence" || why.reason === "Lost" || why.reason === "Closed"
    if (isCut && this.ticket !== undefined) return this.host.resumes.cut(this, why)
    this.end(why)
  }

  /** Takes effect at once. What runs users' code follows in a Fiber, since the caller may be amid a broadcast. */
  end(why: Disconnected, flush = why.reason !== "SlowConsumer" && why.reason !== "Lost"): void {
    if (this.ended !== undefined) return
    this.ended = why
    const { host, outbox } = this
    const { connection } = outbox
    const peerLeft = why.reason === "Closed" || why.reason === "Lost"
    host.sessions.delete(this)
    this.unregister()
    host.resumes.ended(this, why)
    unbind(host.hub, this)
    for (const group of this.groups?.keys() ?? []) leave(host.hub, group, this)
    this.expiry?.cancel()
    if (!peerLeft) {
      this.dispatcher?.stop()
      this.memory.writeOff()
    } else if (this.dispatcher !== undefined) host.leaving.add(this)
    outbox.close(flush)
    connection?.close(why, !peerLeft)
    host.closed(this, why)
    if (this.began) host.track(this.run(Effect.andThen(Effect.yieldNow, this.release(why, peerLeft))))
  }

  protected register(): void {
    this.host.hub.sessions.set(this.id, this)
  }

  protected unregister(): void {
    this.host.hub.sessions.delete(this.id)
  }

  private release(why: Disconnected, peerLeft: boolean): Effect.Effect<void> {
    return Effect.gen({ self: this }, function* () {
      const { dispatcher, host } = this
      if (peerLeft && dispatcher !== undefined) {
        dispatcher.keepCommandsOnly()
        this.calls?.failAll(why)
        yield* host.withinCloseTimeout(dispatcher.awaitIdle())
        dispatcher.stop()
        host.leaving.delete(this)
        this.memory.writeOff()
        // A command that ended the wait with a kick may still be starting, and cannot be interrupted before that.
        yield* Effect.yieldNow
      }
      const closeScope = Effect.gen({ self: this }, function* () {
        if (dispatcher !== undefined) yield* dispatcher.interruptAll()
        this.calls?.failAll(why)
        yield* Scope.close(this.scope, Exit.fail(why))
      })
      const closing = this.run(
        Effect.catchCause(closeScope, (cause) => system(Effect.logError("A finalizer failed", cause)))
      )
      host.track(closing)
      yield* host.withinCloseTimeout(Fiber.await(closing))
      yield* host.hooks.notify("onDisconnect", this.typed(), why) ?? Effect.void
    })
  }
}
