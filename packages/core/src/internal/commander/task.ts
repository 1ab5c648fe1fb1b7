import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as Stream from "effect/Stream"
import { detach, empty } from "../../../../base/src/bytes.ts"
import { cost, tooHeavy } from "../../../../base/src/heap.ts"
import { weigh } from "../../../../base/src/memory.ts"
import { notReturned } from "../../../../base/src/returned.ts"
import { CallError, type CallErrorReason } from "../../../../wire/src/Errors.ts"
import { type Payload, Type } from "../../../../wire/src/Payload.ts"
import { BadData, encodeFailure, type Failure, internalFailure, tooDeep } from "../../../../wire/src/seams.ts"
import type { Binding, Work } from "./bindings.ts"
import type { Party } from "./party.ts"

/** Items a stream may run ahead of its consumer. */
export const streamWindow = 64
/** Items that one Credit payload grants. */
export const creditSize = 32

const taskOverhead = 512
const fiberOverhead = 1024

/** Which bound a task counts against. Commands share one lane, and so run one after another. */
export type Lane = "command" | "request" | "stream"

/** One inbound call, from its payload to its answer. The Dispatcher decides when it runs. */
export class Task {
  payload: Payload
  readonly binding: Binding | undefined
  readonly lane: Lane
  fiber: Fiber.Fiber<unknown, unknown> | undefined = undefined
  /** The peer has its answer, or wants none. What still runs is hooks, or finalizers. */
  settled = false
  /** The memory it took when it last had to wait. */
  weight = 0
  /** Saves the Dispatcher a reading of the clock. */
  succeededAt: number | undefined = undefined
  /** It arrived after a shutdown had begun. */
  readonly late: boolean
  private readonly party: Party
  private readonly arrived: number
  private value: unknown = undefined
  private credit = streamWindow
  private onCredit: (() => void) | undefined = undefined

  constructor(party: Party, payload: Payload, arrived: number) {
    this.party = party
    this.payload = payload
    this.arrived = arrived
    this.late = party.engine.draining
    this.binding = party.owner.bindings.get(payload.name)
    // As in Shardy, a request may go to a command's route, and a command to a request's.
    this.lane =
      payload.type === Type.Subscribe
        ? "stream"
        : payload.type === Type.Command || this.binding?.entry.route.kind === "command"
          ? "command"
          : "request"
  }

  /** Copies its data out of the read that brought it, which it would otherwise keep alive. */
  detach(): void {
    const { data } = this.payload
    this.payload = { ...this.payload, data: data.length === 0 ? empty : detach(data) }
  }

  /** It must wait to start. */
  queue(): void {
    this.detach()
    this.weight = this.ownWeight
  }

  /** Nobody wants its answer any more. */
  abandon(): void {
    this.settled = true
    this.fiber?.interruptUnsafe()
  }

  /** Its handler waits, and needs only the decoded value from here on. */
  suspend(fiber: Fiber.Fiber<unknown, unknown>): void {
    this.fiber = fiber
    // A Schema may decode a few bytes to something big that was there before.
    this.weight = this.ownWeight + fiberOverhead + weigh(this.value, 4096 * (this.payload.data.length + cost.slot))
    if (this.binding !== undefined) this.payload = { ...this.payload, data: empty }
  }

  /** Returns what is left to run: the handler, or the hooks of a call that has already failed. */
  begin(): Work | undefined {
    const { binding, party, payload } = this
    if (binding === undefined) {
      party.engine.stats.count("unknownRoutes")
      this.answer({ error: "unknown_route", data: empty })
      return party.owner.unknownRoute?.(payload)
    }
    if ((binding.entry.route.kind === "stream") !== (this.lane === "stream")) {
      return this.refuse(
        "unavailable",
        this.lane === "stream" ? "This route is not a stream" : "This route is a stream"
      )
    }
    const { bounds, stats } = party.engine
    const value = binding.entry.payload.decode(payload.data, party.codec.format, bounds.maxDepth)
    if (value instanceof BadData) {
      if (value.message === tooDeep(bounds.maxDepth)) stats.hit("maxDepth")
      if (value.message !== tooHeavy) return this.refuse("bad_payload", value.message)
      stats.hit("maxMemory")
      return this.refuse("overloaded", value.message)
    }
    this.value = value
    try {
      if (binding.around === undefined) return this.handle(binding, value)
      const work = Effect.suspend(() => this.handle(binding, value))
      return binding.around(work, value, party.owner, payload)
    } catch (error) {
      return Effect.die(error)
    }
  }

  refuse(reason: CallErrorReason, message?: string): Work | undefined {
    return this.fail(Cause.fail(new CallError({ reason, message })))
  }

  /** Answers the peer. Returns the hooks to run, if the handler failed. */
  finish(exit: Exit.Exit<unknown, unknown>): Work | undefined {
    if (exit._tag === "Failure") return this.fail(exit.cause)
    const hasResult = this.lane === "request"
    const data = hasResult ? this.binding!.entry.success.encode(exit.value, this.party.codec.format) : empty
    if (data instanceof BadData) return this.fail(Cause.die(new Error(`The result cannot be sent: ${data.message}`)))
    const problem = this.answer({ error: "", data })
    if (problem !== undefined) return this.refuse(problem.reason, problem.message)
    this.record(false)
    return undefined
  }

  grantCredit(): void {
    this.credit += creditSize
    this.onCredit?.()
  }

  private get ownWeight(): number {
    const { data, name, error, trace = "" } = this.payload
    return taskOverhead + data.length + name.length + error.length + trace.length
  }

  private handle(binding: Binding, value: unknown): Work {
    const { owner } = this.party
    const { outbound } = binding
    const result = binding.handler(value, owner)
    const isStream = this.lane === "stream"
    if (isStream ? !Stream.isStream(result) : !Effect.isEffect(result)) {
      const what = `The handler of ${JSON.stringify(binding.entry.name)}`
      return notReturned(what, isStream ? "a Stream" : "an Effect", result)
    }
    if (isStream) {
      return Stream.runForEach(result as Stream.Stream<unknown, unknown>, (item) =>
        outbound === undefined ? this.emit(item) : Effect.flatMap(outbound(item, owner), (next) => this.emit(next))
      )
    }
    if (outbound === undefined || this.lane === "command") return result as Work
    return Effect.flatMap(result as Work, (success) => outbound(success, owner))
  }

  private emit(item: unknown): Work {
    const { party, payload } = this
    if (this.credit === 0) {
      const credited = Effect.callback<void>((resume) => {
        if (this.credit > 0) resume(Effect.void)
        else this.onCredit = () => resume(Effect.void)
      })
      return Effect.flatMap(credited, () => this.emit(item))
    }
    if (party.outbox.isCongested) return Effect.flatMap(party.outbox.awaitRoom(), () => this.emit(item))
    const data = this.binding!.entry.success.encode(item, party.codec.format)
    if (data instanceof BadData) return Effect.die(new Error(`An item cannot be sent: ${data.message}`))
    const problem = party.sendOrEnd(this.reply(Type.Item, { error: "", data }, payload))
    this.credit--
    return problem === undefined ? Effect.void : Effect.fail(new CallError(problem))
  }

  private fail(cause: Cause.Cause<unknown>): Work | undefined {
    const { binding, party } = this
    const error = Cause.hasFails(cause) && !Cause.hasDies(cause) ? Cause.squash(cause) : undefined
    const told = error === undefined ? undefined : encodeFailure(error, binding?.entry.error, party.codec.format)
    const hidden = told === undefined || this.answer(told) !== undefined
    if (hidden) this.answer(internalFailure)
    this.record(true)
    return binding && party.owner.failed(binding.entry.name, cause, hidden)
  }

  private answer(outcome: Failure): CallError | undefined {
    this.settled = true
    if (this.payload.type === Type.Command) return undefined
    return this.party.sendOrEnd(this.reply(Type.Response, outcome, this.payload))
  }

  private reply(type: Type, { error, data }: Failure, { name, id, note }: Payload): Payload {
    return { type, name, id, data, error, trace: undefined, note }
  }

  private record(failed: boolean): void {
    const stats = this.binding?.stats
    if (stats === undefined) return
    const now = this.party.engine.timers.now()
    stats.record(now - this.arrived, failed)
    if (!failed) this.succeededAt = now
  }
}
