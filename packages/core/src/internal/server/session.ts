import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as References from "effect/References"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { quoted, system } from "../../../../base/src/logging.ts"
import { CallError, Disconnected } from "../../../../wire/src/Errors.ts"
import type { Payload } from "../../../../wire/src/Payload.ts"
import { BadData } from "../../../../wire/src/seams.ts"
import type { Identity } from "../../Authenticator.ts"
import type * as Contract from "../../Contract.ts"
import type { CallOptions, Key, KickReason, Session } from "../../Session.ts"
import type { Address, Peer } from "../../Transport.ts"
import type { Bindings, Work } from "../commander/bindings.ts"
import type { Terms } from "../commander/party.ts"
import type { Connection, Farewell } from "../protocol/connection.ts"
import { kickForm } from "../protocol/control.ts"
import type { Frame } from "../protocol/frames.ts"
import type { Entry } from "../routes/routeTable.ts"
import { Endpoint, type EndpointOwner } from "../session/endpoint.ts"
import type { Forwarded } from "./remote.ts"
import { Expiry } from "./expiry.ts"
import type { Host } from "./host.ts"
import type { ResumeKey } from "./resumeKey.ts"
import { logAnnotations } from "./serverLog.ts"

/** How a session came to be. */
interface Origin {
  readonly key: ResumeKey | undefined
  /** Whether the client can get itself a new token. */
  readonly renews: boolean | undefined
  readonly forwarded: Forwarded | undefined
}

const peerLeft = ({ reason }: Disconnected) => reason === "Closed" || reason === "Lost"

/** The server's end of a session, and the object that handlers get. */
export class ServerSession implements EndpointOwner {
  readonly id: string
  readonly host: Host
  readonly endpoint: Endpoint
  readonly key: ResumeKey | undefined
  readonly renews: boolean
  peer: Peer
  principal: unknown = undefined
  userId: string | undefined = undefined
  /** Whether it was the service that ended it. */
  wasKicked = false
  private readonly forwarded: Forwarded | undefined
  /** Whom the last token named. `bind` may have changed `userId` since. */
  private tokenUserId: string | undefined = undefined
  private ownScope: Scope.Closeable | undefined = undefined
  private state: Map<unknown, unknown> | undefined = undefined
  private expiry: Expiry | undefined = undefined
  private pusher: unknown = undefined
  private baseContext: Context.Context<never> | undefined = undefined
  private context: Context.Context<never> | undefined = undefined

  constructor(host: Host, id: string, peer: Peer, terms: Terms, { key, renews, forwarded }: Origin) {
    this.host = host
    this.id = id
    this.peer = peer
    this.endpoint = new Endpoint(host.engine, this, terms)
    this.key = key
    this.renews = renews === true
    this.forwarded = forwarded
  }

  /** Routes are typed by the contract of whoever holds the session. */
  typed<C extends Contract.Any>(): Session<C> {
    return this as unknown as Session<C>
  }

  get ended(): Disconnected | undefined {
    return this.endpoint.ended
  }

  get native(): boolean {
    return this.endpoint.native
  }

  get isConnected(): boolean {
    return this.endpoint.connection !== undefined
  }

  /** Its client's own session is on another node, so this one is no second login, and what goes to its user skips it. */
  get isForwarded(): boolean {
    return this.forwarded !== undefined
  }

  get bindings(): Bindings {
    return this.host.bindings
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
    if (this.forwarded !== undefined) return this.forwarded.bind(this, userId)
    return this.host.hub.users.bind(this, userId, () => {
      this.userId = userId
      this.identityChanged()
    })
  }

  kick(reason: KickReason = "Normal", message?: string): Effect.Effect<void> {
    return Effect.sync(() => {
      this.wasKicked = true
      this.end(new Disconnected({ reason, message }))
      // If the peer had already left, its last commands are still queued, and a kick must stop those too.
      this.endpoint.stop()
    })
  }

  attach(connection: Connection, peer: Peer, peerReceived: number): void {
    this.peer = peer
    this.endpoint.attach(connection, peerReceived)
    // The first heartbeat tells a native client that the session exists.
    if (this.native) this.endpoint.outbox.beat("answer")
  }

  /** Enters the registry, and runs the `onReady` hooks ahead of any handler. */
  begin(connection: Connection, identity: Identity<unknown> | undefined): void {
    const { host } = this
    this.attach(connection, this.peer, 0)
    if (identity !== undefined) this.identify(identity)
    host.register(this)
    host.log.debug(this, () => "Ready")
    const hooks = host.hooks.guard("onReady", this.typed())
    if (hooks === undefined) return
    this.endpoint.inbound.holdFor(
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
    if (this.isForwarded) this.userId = userId
    this.identityChanged()
    this.expiry?.cancel()
    if (expiresAt === undefined || this.ended !== undefined) return
    this.expiry = new Expiry(this, DateTime.toEpochMillis(expiresAt) - this.host.clock.currentTimeMillisUnsafe())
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

  /** Sends a command, through any outbound middleware. `encoded` gives the frame of `value`, if one is at hand. */
  pushValue(entry: Entry, value: unknown, encoded?: () => Frame | BadData | undefined): Effect.Effect<void> {
    const send = (final: unknown) => {
      const frame = encoded !== undefined && final === value ? encoded() : this.endpoint.encodeCommand(entry, final)
      return frame instanceof BadData ? entry.unsendable(frame) : (this.pushFrame(frame, entry), Effect.void)
    }
    return Effect.suspend(() => {
      if (this.ended !== undefined) return Effect.void
      const passed = this.pass(entry, "push", value)
      return passed === undefined
        ? send(value)
        : Effect.matchEffect(passed, { onSuccess: send, onFailure: () => Effect.void })
    })
  }

  /** A push has no caller to fail, so one that the peer cannot take ends the session rather than leave a gap. */
  pushFrame(frame: Frame | undefined, entry: Entry): void {
    const { endpoint } = this
    const error = endpoint.sendDatagram(frame, entry) ? undefined : endpoint.sendFrame(frame, entry.dropKey)
    if (error !== undefined) this.end(new Disconnected({ reason: "TooLarge", message: error.message }))
  }

  askValue(entry: Entry, value: unknown, options: CallOptions | undefined): Work {
    return Effect.flatMap(this.asked(entry, value), (final) =>
      this.endpoint.outbound.request(entry, final, options?.timeout)
    )
  }

  askStream(entry: Entry, value: unknown): Stream.Stream<unknown, unknown> {
    return Stream.unwrap(Effect.map(this.asked(entry, value), (final) => this.endpoint.outbound.stream(entry, final)))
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
    if (hidden && this.endpoint.mayLogFailure())
      return Effect.andThen(system(Effect.logError(`The route ${quoted(route)} failed`, cause)), hooks ?? Effect.void)
    this.host.log.debug(this, () => `The route ${quoted(route)} failed: ${quoted(String(Cause.squash(cause)))}`)
    return hooks
  }

  unknownRoute(payload: Payload): Effect.Effect<unknown> | undefined {
    this.host.log.debug(this, () => `Unknown route ${quoted(payload.name)}`)
    return this.host.hooks.notify("onUnknownRoute", payload, this.typed())
  }

  overflowed(): Disconnected {
    this.host.engine.stats.hit(this.isConnected ? "maxUnsent" : "resumeBuffer")
    const why = this.isConnected
      ? new Disconnected({ reason: "SlowConsumer", message: "The client does not read what it is sent" })
      : new Disconnected({ reason: "SessionLost", message: "More was sent during a cut than the session can keep" })
    this.end(why)
    return why
  }

  connectionEnded(connection: Connection, given: Disconnected, defect: Cause.Cause<unknown> | undefined): Farewell {
    if (defect !== undefined) this.host.log.died(this, defect)
    // Whatever reason a client gives, it has chosen to go.
    const saidGoodbye = kickForm(given) !== undefined
    const why = saidGoodbye ? new Disconnected({ reason: "Closed", message: "The client said goodbye" }) : given
    if (connection === this.endpoint.connection) {
      const isCut = !saidGoodbye && (peerLeft(why) || connection.wentSilent)
      if (isCut && this.key !== undefined) return { why: this.host.resumes.cut(this, why), tell: false }
      this.end(why)
    }
    return { why, tell: !peerLeft(why) }
  }

  /** Takes effect at once. What runs users' code follows in a Fiber, since the caller may be amid a broadcast. */
  end(why: Disconnected, flush = why.reason !== "SlowConsumer" && why.reason !== "Lost"): void {
    if (this.ended !== undefined) return
    const { host, endpoint } = this
    const began = host.sessions.has(this)
    const connection = endpoint.end(why, flush)
    this.expiry?.cancel()
    host.unregister(this)
    host.resumes.ended(this, why)
    if (peerLeft(why) && began) host.leaving.add(this)
    else this.letGo()
    connection?.close(why)
    host.closed(this, why)
    if (began) host.track(this.run(Effect.andThen(Effect.yieldNow, this.release(why))))
  }

  /** Starts no more calls. What still runs is about to be interrupted. */
  letGo(): void {
    this.endpoint.stop()
    this.endpoint.memory.writeOff()
  }

  private pass(entry: Entry, kind: "push" | "ask", value: unknown): Effect.Effect<unknown, CallError> | undefined {
    return this.host.middleware.outboundFor(entry.name)?.({ route: entry.name, kind, value, session: this.typed() })
  }

  private asked(entry: Entry, value: unknown): Effect.Effect<unknown, CallError> {
    return Effect.suspend(() => this.pass(entry, "ask", value) ?? Effect.succeed(value))
  }

  private identityChanged(): void {
    for (const tell of this.host.hub.onIdentity.all) tell(this)
  }

  private release(why: Disconnected): Effect.Effect<void> {
    return Effect.gen({ self: this }, function* () {
      const { endpoint, host } = this
      const { timers, bounds, stats } = host.engine
      if (host.leaving.has(this)) {
        const finished = endpoint.finishCommands()
        endpoint.failCalls(why)
        yield* finished
        this.letGo()
        host.leaving.delete(this)
        // A command that ended the wait with a kick may still be starting, and cannot be interrupted before that.
        yield* Effect.yieldNow
      }
      const closeScope = Effect.andThen(endpoint.interruptAll(), () => {
        endpoint.failCalls(why)
        return Scope.close(this.scope, Exit.fail(why))
      })
      const closing = this.run(
        Effect.catchCause(closeScope, (cause) => system(Effect.logError("A finalizer failed", cause)))
      )
      host.track(closing)
      yield* timers.within(bounds.closeTimeout, Fiber.await(closing), () => stats.hit("closeTimeout"))
      yield* host.hooks.notify("onDisconnect", this.typed(), why) ?? Effect.void
    })
  }
}
