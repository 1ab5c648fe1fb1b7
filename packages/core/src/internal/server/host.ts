import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as References from "effect/References"
import * as Stream from "effect/Stream"
import { Disconnected, type DisconnectReason, Refused } from "../../../../wire/src/Errors.ts"
import type { Identity } from "../../Authenticator.ts"
import type * as Contract from "../../Contract.ts"
import type { Wire } from "../../Protocol.ts"
import { Pulse } from "../../Pulse.ts"
import type { CallOptions } from "../../Session.ts"
import type { Peer } from "../../Transport.ts"
import type { SecondLogin } from "../../Users.ts"
import { Connection } from "../connection.ts"
import { ContractError } from "../contract.ts"
import { Engine } from "../engine.ts"
import type { HubState } from "../hub.ts"
import type { Bounds } from "../limits.ts"
import { type Entry, isCommand, routeMembers } from "../routeTable.ts"
import { inletOf, type Socket } from "../socket.ts"
import type { Binding } from "../task.ts"
import { TokenBucket } from "../tokenBucket.ts"
import { Admission } from "./addresses.ts"
import { serveConnection } from "./arrival.ts"
import { CurrentAuthenticator, FallbackAuthenticator } from "./authenticator.ts"
import { bindRoutes } from "./bindings.ts"
import { pushOne } from "./broadcast.ts"
import { MovableConnection } from "./handover.ts"
import { HookSet } from "./hooks.ts"
import { debugGate, logAnnotations, quoted, type Subject, system } from "./logging.ts"
import { MiddlewareSet } from "./middleware.ts"
import { Resumes } from "./resume.ts"
import type { ServerSession } from "./session.ts"
import { shed } from "./shedding.ts"

export interface HostOptions {
  readonly bounds: Bounds
  readonly secondLogin: SecondLogin
  readonly tracing: boolean
}

const faults = new Set<DisconnectReason>([
  "Handshake",
  "Malformed",
  "TooLarge",
  "SlowConsumer",
  "Overloaded",
  "Incompatible"
])

// Sockets that were turned away and still wait for their kick to be read.
const maxTurnedAway = 256
const maxErrorHooks = 1024
const warningsPerSecond = 5

const anonymous = Effect.succeed<Identity<unknown>>({ principal: undefined })

const ask = (session: ServerSession, entry: Entry) => (payload: unknown, options?: CallOptions) => {
  const outbound = session.host.middleware.outboundFor(entry.name)
  const value = Effect.suspend(
    () =>
      outbound?.({ route: entry.name, kind: "ask", value: payload, session: session.typed() }) ??
      Effect.succeed(payload)
  )
  return entry.route.kind === "stream"
    ? Stream.unwrap(Effect.map(value, (final) => session.outbound.stream(entry, final)))
    : Effect.flatMap(value, (final) => session.outbound.request(entry, final, options?.timeout))
}

/** One running server: its routes, hooks and sessions, behind any number of listeners. */
export class Host {
  readonly contract: Contract.Any
  readonly context: Context.Context<never>
  readonly hub: HubState
  readonly options: HostOptions
  readonly clock: Clock.Clock
  readonly engine: Engine
  readonly hooks: HookSet
  readonly middleware: MiddlewareSet
  readonly bindings: Map<string, Binding>
  readonly admission: Admission
  readonly resumes = new Resumes(this)
  readonly sessions = new Set<ServerSession>()
  /** By id, those of `sessions` that a gateway forwards. The Hub lists only sessions whose clients it holds. */
  readonly shadows = new Map<string, Set<ServerSession>>()
  /** Sessions whose peers have left, while their last commands run. */
  readonly leaving = new Set<ServerSession>()
  readonly urls: Array<string> = []
  /** Connections, and the cleanup of sessions: what a shutdown waits for. */
  readonly fibers = new Set<Fiber.Fiber<unknown, unknown>>()
  readonly pushFor: (session: ServerSession) => unknown
  readonly askFor: (session: ServerSession) => unknown
  phase: "ready" | "draining" | "closed" = "ready"
  /** Every listener has started. */
  started = false
  /** A shutdown has begun. For `shutdownDelay` the phase is still "ready". */
  stopping = false
  private readonly authenticator: CurrentAuthenticator["Service"] | undefined
  private readonly logsDebug: (connection: string) => boolean
  private readonly served = new WeakMap<Contract.Any, boolean>()
  private turnedAway = 0
  private errorHooks = 0
  private readonly warnings: TokenBucket
  private readonly defects: TokenBucket
  private unlogged = 0

  /** Throws a ContractError if the Layers do not fit the contract. */
  constructor(contract: Contract.Any, context: Context.Context<never>, hub: HubState, options: HostOptions) {
    this.contract = contract
    this.context = context
    this.hub = hub
    this.options = options
    this.clock = Context.get(context, Clock.Clock)
    this.engine = new Engine(context, options.bounds, Context.get(context, Pulse), shed)
    this.warnings = new TokenBucket(warningsPerSecond, this.engine.timers.now())
    this.defects = new TokenBucket(warningsPerSecond, this.engine.timers.now())
    this.admission = new Admission(this.engine)
    this.hooks = new HookSet(context)
    this.middleware = new MiddlewareSet(contract, context)
    this.bindings = bindRoutes(contract, context, this.middleware, options.tracing)
    this.authenticator =
      Context.getOrUndefined(context, CurrentAuthenticator) ?? Context.getOrUndefined(context, FallbackAuthenticator)
    if (contract.principal !== undefined && this.authenticator?.principal !== contract.principal) {
      throw new ContractError({
        message: `The contract ${quoted(contract.name)} has a principal, but no Authenticator for it`
      })
    }
    this.logsDebug = debugGate(context)
    const { client } = contract
    this.pushFor = routeMembers(
      client,
      isCommand,
      (session: ServerSession, entry) => (value: unknown) => pushOne(session, entry, value)
    )
    this.askFor = routeMembers(client, (route) => !isCommand(route), ask)
  }

  /** Whether this server's contract is the given one, or has it as a part under the same prefix. */
  serves(part: Contract.Any): boolean {
    let serves = this.served.get(part)
    if (serves === undefined) {
      const { versions, client } = this.contract
      serves =
        [...part.versions.keys()].every((name) => versions.has(name)) &&
        Object.keys(part.client).every((name) => Object.hasOwn(client, name))
      this.served.set(part, serves)
    }
    return serves
  }

  accept(wire: Wire, socket: Socket): void {
    if (inletOf(socket).isClosed) return
    const { host } = socket.peer.remoteAddress
    const why = this.phase === "ready" ? this.admission.enter(host) : new Disconnected({ reason: "ServerDown" })
    if (why !== undefined) return this.turnAway(wire, socket, why)
    this.engine.stats.accepted++
    const Kind = this.hub.handover === undefined ? Connection : MovableConnection
    const connection = new Kind(this.engine, wire, socket, this.released)
    const fiber = Effect.runForkWith(this.engine.connectionContext)(serveConnection(this, wire, connection))
    connection.fiber = fiber
    this.track(fiber)
    if (connection.closing !== undefined) fiber.interruptUnsafe()
  }

  authenticate(token: string | undefined, peer: Peer): Effect.Effect<Identity<unknown>, Refused> {
    if (this.authenticator === undefined) return anonymous
    return Effect.filterOrFail(
      this.authenticator.authenticate(token, peer),
      ({ expiresAt }) =>
        expiresAt === undefined || DateTime.toEpochMillis(expiresAt) > this.clock.currentTimeMillisUnsafe(),
      () => new Refused({ message: "The token expired" })
    )
  }

  track(fiber: Fiber.Fiber<unknown, unknown>): void {
    this.fibers.add(fiber)
    fiber.addObserver(() => this.fibers.delete(fiber))
  }

  /** Accounts for a session that ended, or a connection that never had one. */
  closed(subject: Subject, why: Disconnected): void {
    const { stats } = this.engine
    stats.disconnected(why.reason)
    if (why.reason === "TooLarge") stats.hit("maxMessageSize")
    const text = () => `Closed with ${why.reason}: ${quoted(why.message)}`
    if (faults.has(why.reason) || why.reason === "SessionLost") this.warn(subject, text)
    else this.debug(subject, text)
    const hooks = faults.has(why.reason) ? this.hooks.notify("onError", why, subject.peer) : undefined
    if (hooks === undefined || this.errorHooks >= maxErrorHooks) return
    this.errorHooks++
    const fiber = this.log(subject, Effect.andThen(Effect.yieldNow, hooks))
    fiber.addObserver(() => this.errorHooks--)
    this.track(fiber)
  }

  /** Runs an Effect with the subject's tags on its log lines. */
  log(subject: Subject, effect: Effect.Effect<void>): Fiber.Fiber<void> {
    const annotations = logAnnotations(this.context, subject)
    return Effect.runForkWith(Context.add(this.context, References.CurrentLogAnnotations, annotations))(effect)
  }

  /** While a database is away, every handshake dies of it. */
  mayLogDefect(): boolean {
    return this.defects.take(this.engine.timers.now())
  }

  /** For what a peer can cause at will: past a rate it is only counted, and the next line says how many were. */
  warn(subject: Subject | undefined, text: () => string): void {
    if (!this.warnings.take(this.engine.timers.now())) {
      this.unlogged++
      return subject && this.debug(subject, text)
    }
    const skipped = this.unlogged === 0 ? "" : ` (${this.unlogged} such lines before it were left out)`
    this.unlogged = 0
    const line = system(Effect.logWarning(text() + skipped))
    if (subject === undefined) Effect.runForkWith(this.context)(line)
    else this.log(subject, line)
  }

  /** The text is not built unless the level is on. */
  debug(subject: Subject, text: () => string): void {
    if (!this.logsDebug(subject.id)) return
    this.log(subject, system(Effect.logDebug(text())))
  }

  /** Gives up waiting after `closeTimeout`. */
  withinCloseTimeout(wait: Effect.Effect<unknown>): Effect.Effect<void> {
    return this.engine.timers.within(this.engine.bounds.closeTimeout, wait, () => this.engine.stats.hit("closeTimeout"))
  }

  private readonly released = ({ socket }: Connection): void => this.admission.leave(socket.peer.remoteAddress.host)

  private turnAway(wire: Wire, socket: Socket, why: Disconnected): void {
    this.closed({ id: this.hub.nextId(), peer: socket.peer }, why)
    if (this.turnedAway >= maxTurnedAway || this.phase === "closed") return socket.destroy()
    this.turnedAway++
    const connection = new Connection(this.engine, wire, socket, () => this.turnedAway--)
    connection.close(why, true)
  }
}
