import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type { Timer } from "../../../../base/src/timers.ts"
import { TokenBucket } from "../../../../base/src/tokenBucket.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import { type Payload, Type } from "../../../../wire/src/Payload.ts"
import type { Work } from "./bindings.ts"
import type { Party } from "./party.ts"
import { Task } from "./task.ts"

// Reading stops at the first bound. It goes on to the second while this end awaits something from the peer, so that
// a handler can ask its own client a question however much is queued behind it.
const backlogBytes = 128 * 1024
const backlogBytesWhileExpecting = 8 * 1024 * 1024

// A call with more data than this waits while its session's running calls hold their share of `maxMemory`.
const lightData = 1024
const shareOfMemory = 1 / 8
const memoryRetryMillis = 50

// After this much work for one session, the others get a turn.
const sliceMillis = 10
// After a break this long they have had one. Resting again would only split a burst into two writes.
const breakMillis = 2
// A message is decoded in one piece, and one with more data than this can outlast a slice.
const bulkyData = 16 * 1024

/** Starts one session's inbound calls in arrival order: commands one at a time, requests side by side. */
export class Dispatcher {
  private readonly party: Party
  private readonly rate: TokenBucket
  private waiting: Array<Task | undefined> = []
  private head = 0
  private waitingBytes = 0
  private runningBytes = 0
  private busyMillis = 0
  private busySince = 0
  private hasWaited = false
  private resting = false
  private running: Set<Task> | undefined = undefined
  /** Waiting and running calls that a native peer may cancel. */
  private byId: Map<number, Task> | undefined = undefined
  private commands = 0
  private requests = 0
  private streams = 0
  private gate: Fiber.Fiber<unknown, unknown> | undefined = undefined
  /** The wait for the rate, or for memory. */
  private pause: Timer | undefined = undefined
  private pumping = false
  private mode: "open" | "commandsOnly" | "stopped" = "open"
  private wakeReader: (() => void) | undefined = undefined
  private onIdle: (() => void) | undefined = undefined

  constructor(party: Party) {
    this.party = party
    this.rate = new TokenBucket(party.engine.bounds.maxMessageRate, party.engine.timers.now())
  }

  /** Streams do not count: they need not ever end. Nor does what runs after a stop, which is to be interrupted. */
  get isIdle(): boolean {
    return this.mode === "stopped" || (this.commands + this.requests === 0 && this.head === this.waiting.length)
  }

  get hasBacklog(): boolean {
    return this.waitingBytes > 0
  }

  receive(payload: Payload, arrived: number): void {
    if (payload.type === Type.Credit) return this.byId?.get(payload.id)?.grantCredit()
    if (payload.type === Type.Cancel) return this.cancel(payload.id)
    const task = new Task(this.party, payload, arrived)
    if (this.mode === "stopped") return
    if (this.head === this.waiting.length && !this.pumping && this.mayStart(task, arrived)) {
      // What a format of the route's own decodes may be a view of the read.
      if (this.runningBytes > 0 && task.binding?.entry.payload.ownFormat !== undefined) task.detach()
      return this.start(task, arrived)
    }
    const { bounds, stats } = this.party.engine
    if (task.lane === "request" && this.requests >= bounds.maxInFlight) stats.hit("maxInFlight")
    task.queue()
    this.waiting.push(task)
    this.waitingBytes += task.weight
    this.party.memory.add(task.weight)
    this.index(task)
  }

  /** Starts a command that must not wait, or drops it. */
  receiveOrDrop(payload: Payload, now: number): void {
    const { stats } = this.party.engine
    if (this.gate || this.resting || this.commands > 0 || this.head < this.waiting.length) stats.hit("maxInFlight")
    else if (this.rate.take(now)) this.start(new Task(this.party, payload, now), now)
    else stats.hit("maxMessageRate")
  }

  /** Starts the commands of one route that are waiting, ahead of their turn. Their handler must not wait. */
  hasten(route: string): void {
    for (const task of this.waiting) if (task?.payload.name === route && !task.settled) this.proceed(task, task.begin())
  }

  /** Nothing starts until `work` has ended. */
  holdFor(work: Work): void {
    const fiber = (this.gate = this.party.owner.run(work))
    fiber.addObserver(() => {
      this.gate = undefined
      this.pump()
    })
  }

  /** Undefined if the connection may read on. */
  awaitRoom(input: { readonly isEnded: boolean }): Effect.Effect<void, Disconnected> | undefined {
    if (this.waitingBytes < backlogBytes) return undefined
    const expecting = this.streams > 0 || this.party.isExpecting
    // What a closed socket still holds is little, and may be commands that must run.
    if ((expecting || input.isEnded) && this.waitingBytes < backlogBytesWhileExpecting) return undefined
    if (input.isEnded) return Effect.fail(new Disconnected({ reason: "Lost" }))
    if (this.pause === undefined && !this.resting) this.party.engine.stats.hit("maxInFlight")
    const woken = Effect.callback<void>((resume) => void (this.wakeReader = () => resume(Effect.void)))
    return Effect.flatMap(woken, () => this.awaitRoom(input) ?? Effect.void)
  }

  reconsiderReading(): void {
    const wake = this.wakeReader
    if (wake === undefined) return
    this.wakeReader = undefined
    // Not at once: the caller may be in the middle of a batch, or of sending.
    this.party.engine.soon(wake)
  }

  awaitIdle(): Effect.Effect<void> {
    return Effect.callback((resume) => {
      if (this.isIdle) return resume(Effect.void)
      const earlier = this.onIdle
      this.onIdle = () => {
        earlier?.()
        resume(Effect.void)
      }
    })
  }

  keepCommandsOnly(): void {
    if (this.mode !== "open") return
    this.mode = "commandsOnly"
    for (const task of [...this.waiting, ...(this.running ?? [])]) if (task?.lane !== "command") task?.abandon()
    this.pump()
  }

  stop(): void {
    this.mode = "stopped"
    this.waiting = []
    this.party.memory.remove(this.waitingBytes)
    this.head = this.waitingBytes = 0
    this.byId?.clear()
    this.party.engine.timers.cancel(this.pause)
    this.notifyIdle()
  }

  interruptAll(except?: Fiber.Fiber<unknown, unknown>): Effect.Effect<void> {
    const tasks = [...(this.running ?? [])].filter((task) => task.fiber !== except)
    return Effect.suspend(() => {
      for (const task of tasks) task.abandon()
      return Fiber.interruptAll([...tasks.map((task) => task.fiber!), ...(this.gate ? [this.gate] : [])])
    })
  }

  private mayStart(task: Task, now: number): boolean {
    if (this.gate !== undefined || this.mode === "stopped" || this.resting || this.pause !== undefined) return false
    const { engine } = this.party
    const { bounds, stats } = engine
    if (task.payload.data.length > lightData) {
      if (this.runningBytes > bounds.maxMemory * shareOfMemory) return (stats.hit("maxMemory"), false)
      // Those who were shed for it take a moment to let go.
      if (engine.isShortOfMemory) return this.pauseFor(memoryRetryMillis)
    }
    if (task.payload.data.length > bulkyData && now < engine.coolUntil) return this.pauseFor(engine.coolUntil - now)
    if (task.lane === "request" && this.waitsForPeer()) return false
    if (task.lane === "request") return this.requests < (this.party.codec.ordered ? 1 : bounds.maxInFlight)
    if (task.lane === "stream") return true
    if (this.commands > 0) return false
    // A command has no answer to refuse it with, so over the rate it waits.
    if (task.payload.type !== Type.Command || this.rate.take(now)) return true
    stats.hit("maxMessageRate")
    return this.pauseFor(this.rate.millisUntilNext())
  }

  /** Answers wait for a peer that is behind, for `requestTimeout`. After that it meets `maxUnsent`. */
  private waitsForPeer(): boolean {
    const { engine, outbox } = this.party
    if (!outbox.isBackedUp) return (this.hasWaited = false)
    if (this.hasWaited) return false
    const room = outbox.awaitRoom("isBackedUp")
    this.holdFor(engine.timers.within(engine.bounds.requestTimeout, room, () => (this.hasWaited = true)))
    return true
  }

  private pauseFor(millis: number): false {
    this.pause = this.party.engine.timers.after(millis, () => {
      this.pause = undefined
      this.pump()
    })
    return false
  }

  /** Counts the time since this stretch of the session's work began, and rests once it has had its slice. */
  private worked(wasBulky: boolean, now: number): void {
    const { engine } = this.party
    const spent = now - this.busySince
    if (wasBulky && spent > 2 * sliceMillis) engine.coolDown(spent)
    this.busyMillis += spent
    this.busySince = now
    if (this.busyMillis < sliceMillis) return
    this.busyMillis = 0
    this.resting = true
    engine.soon(() => {
      this.resting = false
      this.pump()
    })
  }

  private start(task: Task, now: number): void {
    const { engine } = this.party
    const isBulky = task.payload.data.length > bulkyData
    const wantsAnswer = task.payload.type !== Type.Command
    if (now > this.busySince + breakMillis) this.busyMillis = 0
    if (now > this.busySince) this.busySince = now
    let work: Work | undefined
    // First, and with no hooks: nothing else bounds the stream lane, and a refusal's hooks would run in it.
    if (task.lane === "stream" && this.streams >= engine.bounds.maxInFlight) {
      engine.stats.hit("maxInFlight")
      task.refuse("overloaded", "Too many streams are open")
    } else if (wantsAnswer && task.late) work = task.refuse("unavailable", "The server is shutting down")
    else if (wantsAnswer && !this.rate.take(now)) {
      engine.stats.hit("maxMessageRate")
      work = task.refuse("rate_limited")
    } else work = task.begin()
    this.proceed(task, work)
    this.worked(isBulky, task.succeededAt ?? engine.timers.now())
  }

  // A handler that returns a plain success or failure needs no Fiber, and one that never waits is never tracked.
  private proceed(task: Task, first: Work | undefined): void {
    let work = first
    while (work !== undefined || !task.settled) {
      let exit = Exit.isExit(work) ? (work as Exit.Exit<unknown, unknown>) : undefined
      if (exit === undefined) {
        const fiber = this.party.owner.run(work!, task.binding?.context)
        exit = fiber.pollUnsafe()
        if (exit === undefined) return this.track(task, fiber)
      }
      work = task.settled ? undefined : task.finish(exit)
    }
    this.unindex(task)
  }

  private track(task: Task, fiber: Fiber.Fiber<unknown, unknown>): void {
    task.suspend(fiber)
    this.count(task, 1)
    ;(this.running ??= new Set()).add(task)
    this.index(task)
    fiber.addObserver((exit) => {
      this.count(task, -1)
      this.running!.delete(task)
      const wasPumping = this.pumping
      this.pumping = true
      this.proceed(task, task.settled ? undefined : task.finish(exit))
      this.pumping = wasPumping
      this.pump()
    })
    this.party.engine.checkMemory()
  }

  private pump(): void {
    if (this.pumping) return
    this.pumping = true
    const now = this.party.engine.timers.now()
    for (let task = this.waiting[this.head]; task !== undefined; task = this.waiting[this.head]) {
      if (!task.settled && !this.mayStart(task, now)) break
      this.waiting[this.head++] = undefined
      this.waitingBytes -= task.weight
      this.party.memory.remove(task.weight)
      if (!task.settled) this.start(task, now)
    }
    if (this.head > 0 && this.head * 2 >= this.waiting.length) {
      this.waiting = this.waiting.slice(this.head)
      this.head = 0
    }
    this.pumping = false
    if (this.waitingBytes < backlogBytes || this.streams > 0) this.reconsiderReading()
    this.notifyIdle()
  }

  private notifyIdle(): void {
    const onIdle = this.onIdle
    if (onIdle === undefined || !this.isIdle) return
    this.onIdle = undefined
    onIdle()
  }

  private cancel(id: number): void {
    const task = this.byId?.get(id)
    if (task === undefined) return
    this.unindex(task)
    task.abandon()
    this.pump()
  }

  private count(task: Task, change: number): void {
    this.runningBytes += change * task.weight
    this.party.memory.add(change * task.weight)
    if (task.lane === "command") this.commands += change
    else if (task.lane === "request") this.requests += change
    else this.streams += change
  }

  private index(task: Task): void {
    if (this.party.cancels && task.payload.type !== Type.Command) (this.byId ??= new Map()).set(task.payload.id, task)
  }

  private unindex(task: Task): void {
    if (this.byId?.get(task.payload.id) === task) this.byId.delete(task.payload.id)
  }
}
