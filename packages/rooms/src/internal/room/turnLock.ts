import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import type { Timer } from "../../../../base/src/timers.ts"
import type { RoomType } from "./roomType.ts"

type AnyFiber = Fiber.Fiber<unknown, unknown>

export interface TurnLockOwner {
  /** Runs as the last part of each turn. */
  afterTurn(): void
  crash(cause: Cause.Cause<unknown>): void
  reportOverdue(what: string): void
}

interface LastTurn {
  readonly name: string
  readonly work: Effect.Effect<unknown, never, Scope.Scope>
}

// Holds a turn that has no work. Each patch that waited for its interval leaves in one.
const noFiber = Symbol()
type Holder = AnyFiber | typeof noFiber

const begun = <A, E, R>(work: () => Effect.Effect<A, E, R>): Effect.Effect<A, E, R> => {
  try {
    return work()
  } catch (defect) {
    return Effect.die(defect)
  }
}

/** Gives a room's fibers one turn at a time, in order of asking. A turn in a free room starts on the caller's stack. */
export class TurnLock {
  private readonly type: RoomType
  private readonly owner: TurnLockOwner
  private readonly run: <A, E>(effect: Effect.Effect<A, E, Scope.Scope>) => Fiber.Fiber<A, E>
  private readonly waiting = new Map<AnyFiber, (outcome: Effect.Effect<void>) => void>()
  private readonly fibers = new Set<AnyFiber>()
  private holder: Holder | undefined = undefined
  private stall: Timer | undefined = undefined
  private pumping = false
  private unbroken = false
  private stopped = false
  private pauses = 0

  constructor(type: RoomType, context: Context.Context<Scope.Scope>, owner: TurnLockOwner) {
    this.type = type
    this.owner = owner
    this.run = Effect.runForkWith(context)
  }

  get isFree(): boolean {
    return this.holder === undefined && this.pauses === 0
  }

  get isInTurn(): boolean {
    return this.holder !== undefined
  }

  /** Gives no more turns until the function that it returns is called. The turn under way goes on. */
  pause(): () => void {
    this.pauses++
    this.clearStall()
    return () => {
      if (--this.pauses > 0) return
      this.pump()
      this.nudge()
    }
  }

  /** Runs work in a turn, on a fiber of the room's. */
  start<A, E>(work: () => Effect.Effect<A, E, Scope.Scope>): Fiber.Fiber<A, E> {
    // Every input comes this way. A new fiber holds no turn and cannot be interrupted yet, so it skips those checks.
    return this.spawn(
      Effect.withFiber((fiber) =>
        this.take(fiber)
          ? Effect.onExitPrimitive(begun(work), (exit) => this.finish(fiber, exit))
          : this.turn(Effect.suspend(work))
      )
    )
  }

  /** Makes sure that a turn ends soon, for the sake of what follows each one. */
  nudge(): void {
    if (this.isFree && this.take(noFiber)) this.release()
  }

  /** Starts a turn that `outside` does not give up. The room must be free. */
  startUnbroken(work: () => Effect.Effect<unknown, never, Scope.Scope>): void {
    this.unbroken = true
    this.start(() => Effect.map(work(), () => (this.unbroken = false)))
  }

  /** Runs work beside the turns, until the room ends. */
  spawn<A, E>(work: Effect.Effect<A, E, Scope.Scope>): Fiber.Fiber<A, E> {
    return this.adopt(this.run(work))
  }

  adopt<A, E>(fiber: Fiber.Fiber<A, E>): Fiber.Fiber<A, E> {
    if (fiber.pollUnsafe() !== undefined) return fiber
    this.fibers.add(fiber)
    fiber.addObserver(() => this.fibers.delete(fiber))
    if (this.stopped) fiber.interruptUnsafe()
    return fiber
  }

  turn<A, E, R>(work: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
    return Effect.withFiber((fiber) => {
      if (this.holder === fiber) return work
      return Effect.onExitPrimitive(
        Effect.suspend(() => (this.take(fiber) ? work : Effect.andThen(this.wait(fiber), work))),
        (exit) => this.finish(fiber, exit)
      )
    })
  }

  outside<A, E, R>(work: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
    return Effect.withFiber((fiber) => {
      if (this.holder !== fiber || this.unbroken || this.stopped) return work
      this.release()
      return Effect.flatMap(Effect.exit(work), (exit) =>
        this.take(fiber) ? exit : Effect.andThen(this.wait(fiber), exit)
      )
    })
  }

  /** Gives no more turns, interrupts the room's fibers, and runs `last` in order. Each step has `turnTimeout`. */
  stop(last: ReadonlyArray<LastTurn>): AnyFiber {
    const { timers, turnTimeout } = this.type
    this.stopped = true
    timers.cancel(this.stall)
    const inTime = (name: string, step: Effect.Effect<unknown>) =>
      timers.within(turnTimeout, step, () => this.owner.reportOverdue(name))
    const interrupt = Effect.suspend(() => {
      for (const resume of this.waiting.values()) resume(Effect.interrupt)
      return Fiber.interruptAll([...this.fibers])
    })
    const steps = Effect.gen({ self: this }, function* () {
      // The caller may be one of those fibers, and not yet among them.
      yield* Effect.yieldNow
      yield* inTime("interrupting its work", interrupt)
      const context = yield* Effect.context<Scope.Scope>()
      for (const { name, work } of last) {
        const alone = Effect.withFiber((fiber) => {
          this.holder = fiber
          return work
        })
        yield* inTime(name, Effect.provideContext(alone, context))
      }
    })
    return this.run(steps)
  }

  private take(fiber: Holder): boolean {
    this.type.fence()
    if (!this.isFree || this.waiting.size > 0 || this.stopped) return false
    this.holder = fiber
    return true
  }

  private wait(fiber: AnyFiber): Effect.Effect<void> {
    return Effect.callback((resume) => {
      if (this.stopped) return resume(Effect.interrupt)
      if (this.take(fiber)) return resume(Effect.void)
      this.waiting.set(fiber, resume)
      this.watchForStall()
    })
  }

  private finish(fiber: AnyFiber, exit: Exit.Exit<unknown, unknown>): undefined {
    if (exit._tag === "Failure" && Cause.hasDies(exit.cause)) this.owner.crash(exit.cause)
    if (this.holder === fiber) this.release()
    else this.waiting.delete(fiber)
  }

  private release(): void {
    if (this.stopped) return
    this.owner.afterTurn()
    this.holder = undefined
    this.clearStall()
    this.pump()
  }

  // A loop in the outermost call, so that a long queue of quick turns does not grow the stack.
  private pump(): void {
    if (this.pumping || this.waiting.size === 0) return
    this.pumping = true
    for (const [fiber, resume] of this.waiting) {
      this.type.fence()
      if (!this.isFree || this.stopped) break
      this.waiting.delete(fiber)
      this.holder = fiber
      resume(Effect.void)
    }
    this.pumping = false
    this.watchForStall()
  }

  private clearStall(): void {
    this.type.timers.cancel(this.stall)
    this.stall = undefined
  }

  private watchForStall(): void {
    if (this.stall !== undefined || this.waiting.size === 0 || this.stopped || this.pauses > 0) return
    const { timers, turnTimeout } = this.type
    this.stall = timers.after(turnTimeout, () =>
      this.owner.crash(Cause.die(new Error(`One turn kept the room waiting for ${turnTimeout} ms`)))
    )
  }
}
