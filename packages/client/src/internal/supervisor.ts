import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Pull from "effect/Pull"
import type * as Redacted from "effect/Redacted"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import type { Timer } from "../../../base/src/timers.ts"
import type * as Contract from "../../../core/src/Contract.ts"
import type { Wire } from "../../../core/src/Protocol.ts"
import {
  Bindings,
  builtIn,
  clientWire,
  defaultLimits,
  Engine,
  kickForm,
  tableOf,
  toBounds
} from "../../../core/src/seams.ts"
import { Disconnected, type DisconnectReason } from "../../../wire/src/Errors.ts"
import type { Options, State, Traffic } from "../Client.ts"
import { currentToken, runConnection } from "./dial.ts"
import type { ClientSession } from "./session.ts"
import { tell, Topic } from "./topic.ts"

type AnyOptions = Options<Contract.Any, unknown>

/** Under this key a Layer may give an Extension, which meets each client before it dials. */
export const extensionKey = "fiberwire/ClientExtension"
export type Extension = (supervisor: Supervisor) => void

const clientLimits = { maxMessageSize: Infinity, maxMessageRate: Infinity, maxMemory: Infinity }

// `Schedule.min` would say it in fewer words, and cost a page more.
export const defaultReconnect = /* @__PURE__ */ (() =>
  Schedule.jittered(
    Schedule.modifyDelay(Schedule.exponential("100 millis"), ({ duration }) =>
      Effect.succeed(Duration.min(duration, Duration.millis(10_000)))
    )
  ))()

// This end says SlowConsumer when its own outbox has overflowed, which a stalled link is enough for.
const passingTroubles = new Set<DisconnectReason>(["Lost", "Unreachable", "SlowConsumer"])

// A node cuts a resume while it cannot say whether the session's own node is dead, which takes a lease. A durable room
// may be back long before that.
const maxCutResumes = 4
const nodeIsSilent = () => new Disconnected({ reason: "SessionLost", message: "The session's node does not answer" })

export const closedByUs = () => new Disconnected({ reason: "Closed", message: "The client was closed" })

// A tab that is closed says goodbye, or the server would keep its session for the grace time.
const onPageClosed = (close: () => void): (() => void) => {
  if (typeof document === "undefined") return () => {}
  const hide = (event: PageTransitionEvent) => event.persisted || close()
  addEventListener("pagehide", hide)
  return () => removeEventListener("pagehide", hide)
}

/** Keeps one client connected: it dials, resumes or replaces the session, and says where things stand. */
export class Supervisor {
  readonly contract: Contract.Any
  readonly options: AnyOptions
  readonly context: Context.Context<never>
  readonly engine: Engine
  readonly wire: Pick<Wire, "framing" | "connect">
  readonly bindings = new Bindings()
  readonly topics = new Map<string, Topic<unknown, Disconnected>>()
  readonly watchers = new Set<(state: State) => void>()
  token: AnyOptions["token"]
  session: ClientSession | undefined = undefined
  state: State = { _tag: "Reconnecting", why: new Disconnected({ reason: "Unreachable" }), resumable: false }
  /** Where it dials: the option, unless it has moved. */
  url: string
  /** How many of its rooms outlast their server. While there is one, it comes back after a shutdown, and soon. */
  durableSeats = 0
  private isMoving = false
  private failedUrl: string | undefined = undefined
  private grace: Timer | undefined = undefined
  private connections = 0
  private wasNative = false

  static start<R>(contract: Contract.Any, given: unknown): Effect.Effect<Supervisor, Disconnected, R | Scope.Scope> {
    return Effect.gen(function* () {
      const context = yield* Effect.context<never>()
      const wire = yield* clientWire(contract)
      const supervisor = new Supervisor(contract, given as AnyOptions, context, wire)
      const extend = context.mapUnsafe.get(extensionKey) as Extension | undefined
      extend?.(supervisor)
      const { engine } = supervisor
      const fiber = yield* Effect.acquireRelease(
        Effect.sync(() => Effect.runForkWith(context)(supervisor.run())),
        (running) => supervisor.close(running)
      )
      const pulse = Effect.runForkWith(context)(engine.sweep)
      const forgetPage = onPageClosed(() => supervisor.finish(closedByUs(), undefined))
      fiber.addObserver(() => {
        pulse.interruptUnsafe()
        forgetPage()
      })
      const first = yield* Effect.onInterrupt(
        supervisor.awaitState((state) => state._tag !== "Reconnecting"),
        () => supervisor.close(fiber)
      )
      return supervisor.connections === 0 && first._tag === "Closed" ? yield* first.why : supervisor
    })
  }

  private constructor(
    contract: Contract.Any,
    options: AnyOptions,
    context: Context.Context<never>,
    wire: Pick<Wire, "framing" | "connect">
  ) {
    this.contract = contract
    this.options = options
    this.context = context
    this.wire = wire
    this.token = options.token
    this.url = options.url
    const bounds = toBounds(defaultLimits, clientLimits, options.limits, { requestTimeout: options.timeout })
    const pulse = { schedule: options.pulse?.schedule ?? Schedule.spaced("1 second"), limit: options.pulse?.limit ?? 8 }
    this.engine = new Engine(context, bounds, pulse)
    const handlers = new Map(
      Object.entries(options.handlers ?? {}) as Array<[string, ((value: unknown) => unknown) | undefined]>
    )
    for (const entry of tableOf(contract.client).values()) {
      const own = handlers.get(entry.name)
      const topic = entry.route.kind === "command" ? new Topic<unknown, Disconnected>() : undefined
      if (topic !== undefined) this.topics.set(entry.name, topic)
      const handler = own ? (value: unknown) => own(value) : topic && ((value: unknown) => topic.publish(value))
      if (handler !== undefined) this.bindings.add(entry, handler)
    }
    if (this.renews) this.bindings.add(builtIn.token, () => Effect.scoped(currentToken(this)))
  }

  /** Whether it can get itself a new token. */
  get renews(): boolean {
    return Effect.isEffect(this.token)
  }

  get traffic(): Traffic {
    return { sent: this.engine.stats.bytesOut, received: this.engine.stats.bytesIn }
  }

  /** A source of fresh tokens is not replaced by one refreshed token. */
  refreshed(token: string | Redacted.Redacted): void {
    if (!this.renews) this.token = token
  }

  /** Runs `use` on the current session, or fails if there is none. */
  withSession<A, E>(use: (session: ClientSession) => Effect.Effect<A, E>): Effect.Effect<A, E | Disconnected> {
    return Effect.suspend((): Effect.Effect<A, E | Disconnected> => {
      if (this.session !== undefined) return use(this.session)
      return Effect.fail(this.state._tag === "Connected" ? closedByUs() : this.state.why)
    })
  }

  awaitState(wanted: (state: State) => boolean): Effect.Effect<State> {
    return Effect.callback((resume) => {
      if (wanted(this.state)) return resume(Effect.succeed(this.state))
      const watch = (state: State) => {
        if (!wanted(state)) return
        this.watchers.delete(watch)
        resume(Effect.succeed(state))
      }
      this.watchers.add(watch)
      return Effect.sync(() => this.watchers.delete(watch))
    })
  }

  connected(session: ClientSession): void {
    const resumed = session === this.session
    this.engine.timers.cancel(this.grace)
    this.session = session
    this.connections++
    this.wasNative = session.native
    this.setState({ _tag: "Connected", sessionId: session.id, native: session.native, resumed })
  }

  /** The session cannot go on, but the client does. */
  loseSession(why: Disconnected): void {
    if (this.session === undefined) return
    this.dropSession(why)
    for (const topic of this.topics.values()) topic.end(why, false)
    this.setState({ _tag: "Reconnecting", why, resumable: false })
  }

  /** Gives up the session for a new one at another address. After one failure there, it dials the usual one again. */
  moveTo(url: string): void {
    if (
      url === this.url ||
      url === this.failedUrl ||
      this.options.reconnect === false ||
      this.state._tag !== "Connected"
    )
      return
    this.url = url
    this.isMoving = true
    this.loseSession(new Disconnected({ reason: "SessionLost", message: "The client moved to another node" }))
  }

  private dropSession(why: Disconnected): void {
    const { session } = this
    this.session = undefined
    this.engine.timers.cancel(this.grace)
    if (session === undefined) return
    if (this.state._tag !== "Closed") this.state = { _tag: "Reconnecting", why, resumable: false }
    session.end(why)
    session.endpoint.stop()
    session.run(session.endpoint.interruptAll())
  }

  private setState(state: State): void {
    // Whoever is woken or told may close the client there and then, and nothing comes after Closed.
    if (this.state._tag !== "Closed") this.state = state
    for (const watcher of Array.from(this.watchers)) if (this.state === state) tell(watcher, state)
  }

  private isFinal(why: Disconnected, wasConnected: boolean): boolean {
    if (this.state._tag === "Closed" || this.connections === 0 || this.options.reconnect === false) return true
    // In a handshake it may come from any node behind a load balancer, and says nothing of the session.
    if (why.reason === "ServerDown")
      return wasConnected && !(this.options.reconnectAfterShutdown ?? this.durableSeats > 0)
    if (why.reason === "Expired") return !this.renews
    // From a native server, a plain kick is that of one which read no handshake: it was full, or heard nothing in time.
    const wasUnheard = kickForm(why) === "plain" && (this.wasNative || why.reason === "Timeout")
    if (!wasConnected && (why.reason === "Overloaded" || wasUnheard)) return false
    return kickForm(why) !== undefined || !passingTroubles.has(why.reason)
  }

  private cut(why: Disconnected): void {
    const { session } = this
    if (session?.resume === undefined || session.ended !== undefined || why.reason !== "Lost")
      return this.loseSession(why)
    const lost = () => this.loseSession(new Disconnected({ reason: "SessionLost", message: "The grace time ran out" }))
    this.grace = this.engine.timers.after(session.resume.grace, lost)
    this.setState({ _tag: "Reconnecting", why, resumable: true })
  }

  private run(): Effect.Effect<void> {
    const backoff = Schedule.toStep(this.options.reconnect || defaultReconnect)
    const loop = Effect.gen({ self: this }, function* () {
      let step = yield* backoff
      let cutShort = 0
      while (true) {
        const before = this.connections
        const why = yield* runConnection(this)
        const wasConnected = this.connections > before
        const dialsAtOnce = this.isMoving || (!wasConnected && this.url !== this.options.url)
        if (dialsAtOnce && this.state._tag !== "Closed") {
          if (!this.isMoving) {
            yield* Effect.logWarning(`Could not play directly at ${this.url}: ${why.message}`)
            this.failedUrl = this.url
            this.url = this.options.url
          }
          this.isMoving = false
          continue
        }
        const final = this.isFinal(why, wasConnected)
        if (wasConnected && (final || this.session?.resume === undefined)) yield* this.finishPushes(why)
        if (final) return why
        cutShort = wasConnected ? 0 : cutShort + Number(why.reason === "Lost")
        if (wasConnected) {
          step = yield* backoff
          this.cut(why)
        } else if (why.reason === "Expired") this.loseSession(why)
        else if (this.durableSeats > 0 && cutShort >= maxCutResumes) this.loseSession(nodeIsSilent())
        const wait = Effect.map(step(this.engine.timers.now(), why), ([, delay]) => delay)
        const delay = yield* Pull.catchDone(wait, () => Effect.succeed(Duration.infinity))
        if (!Duration.isFinite(delay)) return why
        const isEager = this.durableSeats > 0 && !this.options.reconnect
        yield* Effect.sleep(isEager ? Duration.min(delay, Duration.millis(500 + 500 * Math.random())) : delay)
      }
    })
    return Effect.matchCauseEffect(loop, {
      onSuccess: (why) => Effect.sync(() => this.finish(why, why)),
      onFailure: (cause) => {
        const why = new Disconnected({ reason: "Unknown", message: String(Cause.squash(cause)) })
        return Effect.andThen(
          Effect.logError("The client failed", cause),
          Effect.sync(() => this.finish(why, why))
        )
      }
    })
  }

  /** What the server pushed before the end still reaches its handlers and subscribers. */
  private finishPushes(why: Disconnected): Effect.Effect<void> {
    const { session } = this
    session?.end(why)
    return session?.endpoint.finishCommands() ?? Effect.void
  }

  private finish(why: Disconnected, streamError: Disconnected | undefined): void {
    if (this.state._tag === "Closed") return
    this.state = { _tag: "Closed", why }
    this.dropSession(why)
    for (const topic of this.topics.values()) topic.end(streamError, true)
    this.setState(this.state)
  }

  private close(running: Fiber.Fiber<void>): Effect.Effect<void> {
    return Effect.gen({ self: this }, function* () {
      const endpoint = this.session?.endpoint
      this.finish(closedByUs(), undefined)
      yield* Fiber.interrupt(running)
      const { timers, bounds } = this.engine
      yield* timers.within(
        bounds.closeTimeout,
        Effect.andThen(endpoint?.interruptAll(Fiber.getCurrent()) ?? Effect.void, this.engine.awaitReleased())
      )
      this.engine.stop()
    })
  }
}
