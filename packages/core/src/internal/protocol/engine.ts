import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Pull from "effect/Pull"
import * as Schedule from "effect/Schedule"
import * as Scheduler from "effect/Scheduler"
import { processMemory } from "../../../../base/src/memory.ts"
import { Timers } from "../../../../base/src/timers.ts"
import type { Pulse } from "../../Pulse.ts"
import type { Bounds } from "../limits.ts"
import { Stats } from "../stats.ts"
import type { Socket } from "../transport/socket.ts"

/** What the Engine knows of a connection. */
export interface Ticking {
  readonly socket: Socket
  tick(millis: number): void
  abort(defect: unknown): void
}

interface Flushing {
  flushScheduled(): void
}

/** What all connections of one server, or of one client, share: one timer, one flush and one pulse. */
export class Engine<C extends Ticking = Ticking> {
  readonly bounds: Bounds
  readonly pulse: Pulse
  readonly timers: Timers
  readonly stats = new Stats()
  /** Every connection whose socket is not released yet. */
  readonly connections = new Set<C>()
  /** For connection fibers, which must not yield between counting a message as received and queueing it. */
  readonly connectionContext: Context.Context<never>
  /** While true, calls in flight answer and new ones are refused. */
  draining = false
  /** No heavy call starts before this time. */
  coolUntil = -Infinity
  private readonly shed: ((budget: number) => void) | undefined
  private onReleased: (() => void) | undefined = undefined
  private readonly dispatcher: Scheduler.SchedulerDispatcher
  private dirty: Array<Flushing> = []
  private lastHeard: C | undefined = undefined

  /** `shed` is called when the process holds more than `maxMemory`. */
  constructor(context: Context.Context<never>, bounds: Bounds, pulse: Pulse, shed?: (budget: number) => void) {
    this.shed = shed
    this.bounds = bounds
    this.pulse = pulse
    this.timers = new Timers(context)
    this.connectionContext = Context.add(context, Scheduler.PreventSchedulerYield, true)
    this.dispatcher = Context.get(context, Scheduler.Scheduler).makeDispatcher()
  }

  /** Effect's scheduler runs it at the end of this turn of the event loop: after all reads, and with no timer. */
  soon(task: () => void): void {
    this.dispatcher.scheduleTask(task, 0)
  }

  get isShortOfMemory(): boolean {
    return processMemory.exceeds(this.bounds.maxMemory)
  }

  /** May end any session, so it is called only where one could end anyway. */
  checkMemory(): void {
    if (this.isShortOfMemory) this.shed?.(processMemory.budget(this.bounds.maxMemory))
  }

  /** Logs what a replaced part threw where no Fiber could fail with it. */
  report(defect: unknown): void {
    Effect.runForkWith(this.connectionContext)(Effect.logError("A connection failed", Cause.die(defect)))
  }

  /** Whether a server's last read was of this connection too, with no other's write waiting. A client has no others. */
  heardAgain(connection: C): boolean {
    const isAgain = connection === this.lastHeard && this.dirty.length === 0 && this.shed !== undefined
    this.lastHeard = connection
    return isAgain
  }

  flushSoon(outbox: Flushing): void {
    if (this.dirty.push(outbox) === 1) this.soon(this.flushAll)
  }

  /** A heavy call held the event loop for this long, so all else gets as long before the next, whoever sends it. */
  coolDown(millis: number): void {
    this.coolUntil = this.timers.now() + millis
  }

  drain(): void {
    this.draining = true
  }

  watch(connection: C): void {
    this.connections.add(connection)
  }

  release(connection: C): void {
    this.connections.delete(connection)
    if (this.lastHeard === connection) this.lastHeard = undefined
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
