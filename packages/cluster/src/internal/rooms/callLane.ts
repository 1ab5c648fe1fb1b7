// Starts a seat's calls as its session would have: in order, and its commands one at a time.
import type * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import { CallError } from "../../../../wire/src/Errors.ts"
import type { Fault } from "./failures.ts"

type Outcome = Effect.Effect<unknown, Fault>

interface Waiting {
  readonly isCommand: boolean
  readonly start: () => Outcome
  readonly started: Deferred.Deferred<Outcome>
}

// A session's node sends fewer than this, unless its limits were raised.
const maxWaiting = 256

export class CallLane {
  private readonly context: Context.Context<never>
  private waiting: Array<Waiting> = []
  private runningCommands = 0

  constructor(context: Context.Context<never>) {
    this.context = context
  }

  isFreeFor(isCommand: boolean): boolean {
    return this.waiting.length === 0 && (!isCommand || this.runningCommands === 0)
  }

  /** The call starts whether or not the Effect is run. */
  add(isCommand: boolean, start: () => Outcome): Outcome {
    if (this.isFreeFor(isCommand)) return this.begin(isCommand, start)
    if (this.waiting.length >= maxWaiting) return Exit.fail(new CallError({ reason: "overloaded" }))
    const call = { isCommand, start, started: Deferred.makeUnsafe<Outcome>() }
    this.waiting.push(call)
    const withdraw = Effect.sync(() => (this.waiting = this.waiting.filter((other) => isCommand || other !== call)))
    return Effect.flatten(Effect.onInterrupt(Deferred.await(call.started), () => withdraw))
  }

  /** Starts all that wait, for a seat that is leaving. */
  flush(): void {
    while (this.waiting.length > 0) this.beginNext()
  }

  private begin(isCommand: boolean, start: () => Outcome): Outcome {
    const outcome = start()
    if (!isCommand || Exit.isExit(outcome)) return outcome
    const fiber = Effect.runForkWith(this.context)(outcome)
    this.runningCommands++
    fiber.addObserver(() => {
      this.runningCommands--
      while (this.waiting.length > 0 && (this.runningCommands === 0 || !this.waiting[0]!.isCommand)) this.beginNext()
    })
    return Fiber.join(fiber)
  }

  private beginNext(): void {
    const { isCommand, start, started } = this.waiting.shift()!
    Deferred.doneUnsafe(started, Effect.succeed(this.begin(isCommand, start)))
  }
}
