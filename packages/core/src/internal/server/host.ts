import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import { quoted } from "../../../../base/src/logging.ts"
import { type Disconnected, type DisconnectReason, Refused } from "../../../../wire/src/Errors.ts"
import type { Identity } from "../../Authenticator.ts"
import type * as Contract from "../../Contract.ts"
import type { Wire } from "../../Protocol.ts"
import { Pulse } from "../../Pulse.ts"
import type { CallOptions } from "../../Session.ts"
import type { Peer } from "../../Transport.ts"
import type { SecondLogin } from "./userTable.ts"
import type { Bindings, Work } from "../commander/bindings.ts"
import type { Bounds } from "../limits.ts"
import type { Connection } from "../protocol/connection.ts"
import { Engine } from "../protocol/engine.ts"
import { builtIn } from "../routes/builtIn.ts"
import { ContractError } from "../routes/contract.ts"
import { type Entry, routeMembers } from "../routes/routeTable.ts"
import type { Socket } from "../transport/socket.ts"
import { Admission } from "./admission.ts"
import { arrive } from "./arrival.ts"
import { CurrentAuthenticator, FallbackAuthenticator } from "./authenticator.ts"
import { bindRoutes } from "./bindRoutes.ts"
import type { Entrance } from "./remote.ts"
import { HookSet } from "./hooks.ts"
import type { HubState } from "./hubState.ts"
import { MiddlewareSet } from "./middleware.ts"
import { Resumes } from "./resume.ts"
import { ServerLog, type Subject } from "./serverLog.ts"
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

const maxErrorHooks = 1024

const anonymous = Effect.succeed<Identity<unknown>>({ principal: undefined })

/** One running server: its routes, hooks and sessions, behind any number of listeners. */
export class Host {
  readonly contract: Contract.Any
  readonly context: Context.Context<never>
  readonly hub: HubState
  readonly options: HostOptions
  readonly clock: Clock.Clock
  readonly engine: Engine<Connection>
  readonly log: ServerLog
  readonly hooks: HookSet
  readonly middleware: MiddlewareSet
  readonly bindings: Bindings
  readonly admission: Admission
  readonly resumes = new Resumes(this)
  readonly sessions = new Set<ServerSession>()
  /** By id, those of `sessions` that another node forwards. The Hub lists only sessions whose clients it holds. */
  readonly forwarded = new Map<string, Set<ServerSession>>()
  /** Sessions whose peers have left, while their last commands run. */
  readonly leaving = new Set<ServerSession>()
  readonly urls: Array<string> = []
  /** Connections, and the cleanup of sessions: what a shutdown waits for. */
  readonly fibers = new Set<Fiber.Fiber<unknown, unknown>>()
  readonly pushFor: (session: ServerSession) => unknown
  readonly askFor: (session: ServerSession) => unknown
  /** While "stopping" it still accepts, for `shutdownDelay` and for what must finish before a shutdown. */
  phase: "starting" | "ready" | "stopping" | "draining" | "closed" = "starting"
  private readonly authenticator: CurrentAuthenticator["Service"] | undefined
  private readonly served = new WeakMap<Contract.Any, boolean>()
  private errorHooks = 0

  /** Throws a ContractError if the Layers do not fit the contract. */
  constructor(contract: Contract.Any, context: Context.Context<never>, hub: HubState, options: HostOptions) {
    this.contract = contract
    this.context = context
    this.hub = hub
    this.options = options
    this.clock = Context.get(context, Clock.Clock)
    this.engine = new Engine(context, options.bounds, Context.get(context, Pulse), shed)
    this.log = new ServerLog(context, this.engine.timers)
    this.admission = new Admission(this.engine)
    this.hooks = new HookSet(context)
    this.middleware = new MiddlewareSet(contract, context)
    this.bindings = bindRoutes(contract, context, this.middleware, options.tracing)
    this.bindings.add(builtIn.refresh, (token: string, session: ServerSession) => session.refresh(token))
    this.bindings.add(builtIn.time, () => Clock.currentTimeMillis)
    this.authenticator =
      Context.getOrUndefined(context, CurrentAuthenticator) ?? Context.getOrUndefined(context, FallbackAuthenticator)
    if (contract.principal !== undefined && this.authenticator?.principal !== contract.principal) {
      throw new ContractError({
        message: `The contract ${quoted(contract.name)} has a principal, but no Authenticator for it`
      })
    }
    this.pushFor = routeMembers(
      contract.client,
      "commands",
      (session: ServerSession, entry) => (value: unknown) => session.pushValue(entry, value)
    )
    this.askFor = routeMembers(
      contract.client,
      "calls",
      (session: ServerSession, entry) => (value: unknown, own?: CallOptions) =>
        entry.route.kind === "stream" ? session.askStream(entry, value) : session.askValue(entry, value, own)
    )
  }

  get isAccepting(): boolean {
    return this.phase !== "draining" && this.phase !== "closed"
  }

  enter(phase: Host["phase"]): void {
    this.phase = phase
    if (phase === "draining") this.engine.drain()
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

  /** Takes over a socket, and closes it in the end. */
  accept(wire: Wire, socket: Socket, entrance: Entrance = {}): void {
    arrive(this, wire, socket, entrance)
  }

  /** Answers one more of the runtime's own routes, until the scope closes. */
  addRoute<A>(
    entry: Entry,
    handler: (value: A, session: ServerSession) => Work
  ): Effect.Effect<void, never, Scope.Scope> {
    const added = Effect.sync(() => this.bindings.add(entry, handler))
    return Effect.asVoid(Effect.acquireRelease(added, (remove) => Effect.sync(remove)))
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

  register(session: ServerSession): void {
    const { id } = session
    this.sessions.add(session)
    if (session.isForwarded) this.forwarded.set(id, (this.forwarded.get(id) ?? new Set()).add(session))
    else this.hub.sessions.set(id, session)
  }

  unregister(session: ServerSession): void {
    const { hub, forwarded } = this
    const alike = forwarded.get(session.id)
    this.sessions.delete(session)
    if (!session.isForwarded) hub.sessions.delete(session.id)
    else if (alike?.delete(session) && alike.size === 0) forwarded.delete(session.id)
    hub.users.unbind(session)
    hub.groups.leaveAll(session)
  }

  /** Accounts for a session that ended, or a connection that never had one. */
  closed(subject: Subject, why: Disconnected): void {
    const { stats } = this.engine
    stats.disconnected(why.reason)
    if (why.reason === "TooLarge") stats.hit("maxMessageSize")
    const text = () => `Closed with ${why.reason}: ${quoted(why.message)}`
    if (faults.has(why.reason) || why.reason === "SessionLost") this.log.warn(subject, text)
    else this.log.debug(subject, text)
    const hooks = faults.has(why.reason) ? this.hooks.notify("onError", why, subject.peer) : undefined
    if (hooks === undefined || this.errorHooks >= maxErrorHooks) return
    this.errorHooks++
    const fiber = this.log.run(subject, Effect.andThen(Effect.yieldNow, hooks))
    fiber.addObserver(() => this.errorHooks--)
    this.track(fiber)
  }
}
