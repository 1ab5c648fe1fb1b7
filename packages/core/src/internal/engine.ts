import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Pull from "effect/Pull"
import * as Schedule from "effect/Schedule"
import * as Scheduler from "effect/Scheduler"
import { Commander } from "../Commander.ts"
import type { Pulse } from "../Pulse.ts"
import type { Connection } from "./connection.ts"
import type { Bounds } from "./limits.ts"
import { processMemory } from "./memory.ts"
import type { Outbox } from "./outbox.ts"
import { Stats } from "./stats.ts"
import { Timers } from "./timers.ts"

/** What all connections of one server, or of one client, share: one timer, one flush and one pulse. */
export class Engine {
  readonly bounds: Bounds
  readonly pulse: Pulse
  readonly commander: Commander
  readonly timers: Timers
  readonly stats = new Stats()
  /** Every connection whose socket is not released yet. */
  readonly connections = new Set<Connection>()
  /** For connection fibers, which must not yield between counting a message as received and queueing it. */
  readonly connectionContext: Context.Context<never>
  /** While true, calls in flight answer and new ones are refused. */
  draining = false
  private readonly shed: ((budget: number) => void) | undefined
  private onReleased: (() => void) | undefined = undefined
  private readonly dispatcher: Scheduler.SchedulerDispatcher
  private dirty: Array<Outbox> = []

  /** `shed` is called when the process holds more than `maxMemory`. */
  constructor(context: Context.Context<never>, bounds: Bounds, pulse: Pulse, shed?: (budget: number) => void) {
    this.shed = shed
    this.bounds = bounds
    this.pulse = pulse
    this.commander = Context.get(context, Commander)
    this.timers = new Timers(context)
    this.connectionContext = Context.add(context, Scheduler.PreventSchedulerYield, true)
    this.dispatcher = Context.get(context, Scheduler.Scheduler).makeDispatcher()
  }

  /** Effect's scheduler runs it at the end of this turn of the event loop: after all reads, and with no timer. */
  soon(task: () => void): void {
    this.dispatcher.scheduleTask(task, 0)
  }

  get isShortOfMemory(): boolean {
    return processMemory.used > this.bounds.maxMemory
  }

  /** May end any session, so it is called only where one could end anyway. */
  checkMemory(): void {
    if (this.isShortOfMemory) this.shed?.(this.bounds.maxMemory)
  }

  /** Logs what a replaced part threw where no Fiber could fail with it. */
  report(defect: unknown): void {
    Effect.runForkWith(this.connectionContext)(Effect.logError("A connection failed", Cause.die(defect)))
  }

  flushSoon(outbox: Outbox): void {
    if (this.dirty.push(outbox) === 1) this.soon(this.flushAll)
  }

  release(connection: Connection): void {
    this.connections.delete(connection)
    if (this.connections.size === 0) this.onReleased?.()
  }

  /** Waits until every socket is released. One that is closing has `closeTimeout` for that. */
  awaitReleased(): Effect.Effect<void> {
    return Effect.callback((resume) => {
      this.onReleased = () => resume(Effect.void)
      if (this.connections.size === 0) this.onReleased()
    })
  }

  stop(): void {
    this.timers.stop()
    for (const { socket } of this.connections) socket.destroy()
  }

  private readonly flushAll = (): void => {
    const dirty = this.dirty
    this.dirty = []
    for (const outbox of dirty) {
      outbox.flushScheduled()
      this.checkMemory()
    }
  }

  /** Connections are told the planned time between ticks, so a stall of this process adds to nobody's silence. */
  readonly sweep: Effect.Effect<void> = Effect.gen({ self: this }, function* () {
    const step = yield* Schedule.toStep(this.pulse.schedule)
    let planned = 0
    while (true) {
      const [, delay] = yield* step(this.timers.now(), undefined)
      // A fixed Schedule catches up with no delay after a stall, before any socket has been read.
      if (!Duration.isZero(delay)) planned = Duration.toMillis(delay)
      const due = this.timers.now() + planned
      yield* Effect.sleep(planned)
      // After a stall timers fire before sockets are read, so first hear what arrived meanwhile.
      if (this.timers.now() - due >= 1) yield* Effect.yieldNow
      this.checkMemory()
      for (const connection of this.connections) {
        try {
          connection.tick(planned)
        } catch (defect) {
          connection.abort(defect)
        }
      }
    }
  }).pipe(Pull.catchDone(() => Effect.void))
}
