import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as Stream from "effect/Stream"
import { CallError, type CallErrorReason } from "../../../wire/src/Errors.ts"
import { detach, empty } from "../../../wire/src/internal/bytes.ts"
import { BadData } from "../../../wire/src/internal/dataCodec.ts"
import * as failures from "../../../wire/src/internal/failureCodec.ts"
import { cost, tooHeavy } from "../../../wire/src/internal/heap.ts"
import { tooDeep } from "../../../wire/src/internal/jsonBounds.ts"
import { type Payload, Type } from "../../../wire/src/Payload.ts"
import type { HandlerFunction } from "./contract.ts"
import type { Endpoint } from "./endpoint.ts"
import { weigh } from "./memory.ts"
import { notReturned } from "./returned.ts"
import type { Entry } from "./routeTable.ts"
import type { RouteStats } from "./stats.ts"

/** Items a stream may run ahead of its consumer. */
export const streamWindow = 64
/** Items that one Credit payload grants. */
export const creditSize = 32

const taskOverhead = 512
const fiberOverhead = 1024

export type Work = Effect.Effect<unknown, unknown>

/** A route and what serves it. */
export interface Binding {
  readonly entry: Entry
  readonly handler: HandlerFunction
  readonly context: Context.Context<never> | undefined
  readonly stats: RouteStats | undefined
  /** Inbound middleware and tracing, if there are any. */
  readonly around: ((work: Work, value: unknown, endpoint: Endpoint, payload: Payload) => Work) | undefined
  /** Outbound middleware for results and items, if there is any. */
  readonly outbound: ((value: unknown, endpoint: Endpoint) => Work) | undefined
}

/** A route with no middleware, services or metrics of its own, as an entry of a Map. */
export const bareBinding = (entry: Entry, handler: HandlerFunction): [string, Binding] => [
  entry.name,
  { entry, handler, context: undefined, stats: undefined, around: undefined, outbound: undefined }
]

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
  /** What the Dispatcher has charged its session for it. */
  weight = 0
  /** It arrived after a shutdown had begun. */
  readonly late: boolean
  private readonly endpoint: Endpoint
  private readonly arrived: number
  private value: unknown = undefined
  private credit = streamWindow
  private onCredit: (() => void) | undefined = undefined

  constructor(endpoint: Endpoint, payload: Payload, arrived: number) {
    this.endpoint = endpoint
    this.payload = payload
    this.arrived = arrived
    this.late = endpoint.engine.draining
    this.binding = endpoint.binding(payload.name)
    // As in Shardy, a request may go to a command's route, and a command to a request's.
    this.lane =
      payload.type === Type.Subscribe
        ? "stream"
        : payload.type === Type.Command || this.binding?.entry.route.kind === "command"
          ? "command"
          : "request"
  }

  /** The memory it takes, with its payload decoded if it has begun. */
  weigh(): number {
    const { data, name, error, trace = "" } = this.payload
    const own = taskOverhead + data.length + name.length + error.length + trace.length
    // A Schema may decode a few bytes to something big that was there before.
    return this.fiber === undefined ? own : own + fiberOverhead + weigh(this.value, 4096 * (data.length + cost.slot))
  }

  /** Copies its data out of the read that brought it, which it would otherwise keep alive. */
  detach(): void {
    const { data } = this.payload
    this.payload = { ...this.payload, data: data.length === 0 ? empty : detach(data) }
  }

  /** Its handler waits, and needs only the decoded value from here on. */
  suspend(fiber: Fiber.Fiber<unknown, unknown>): void {
    this.fiber = fiber
    this.weight = this.weigh()
    if (this.binding !== undefined) this.payload = { ...this.payload, data: empty }
  }

  /** Returns what is left to run: the handler, or the hooks of a call that has already failed. */
  begin(): Work | undefined {
    const { binding, endpoint, payload } = this
    if (binding === undefined) {
      endpoint.engine.stats.unknownRoutes++
      this.answer({ error: "unknown_route", data: empty })
      return endpoint.unknownRoute(payload)
    }
    if ((binding.entry.route.kind === "stream") !== (this.lane === "stream")) {
      return this.refuse(
        "unavailable",
        this.lane === "stream" ? "This route is not a stream" : "This route is a stream"
      )
    }
    const { bounds, stats } = endpoint.engine
    const value = binding.entry.payload.decode(payload.data, endpoint.codec.format, bounds.maxDepth)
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
      return binding.around(work, value, endpoint, payload)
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
    const data = hasResult ? this.binding!.entry.success.encode(exit.value, this.endpoint.codec.format) : empty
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

  private handle(binding: Binding, value: unknown): Work {
    const { endpoint } = this
    const { outbound } = binding
    const result = binding.handler(value, endpoint)
    const isStream = this.lane === "stream"
    if (isStream ? !Stream.isStream(result) : !Effect.isEffect(result)) {
      const what = `The handler of ${JSON.stringify(binding.entry.name)}`
      return notReturned(what, isStream ? "a Stream" : "an Effect", result)
    }
    if (isStream) {
      return Stream.runForEach(result as Stream.Stream<unknown, unknown>, (item) =>
        outbound === undefined ? this.emit(item) : Effect.flatMap(outbound(item, endpoint), (next) => this.emit(next))
      )
    }
    if (outbound === undefined || this.lane === "command") return result as Work
    return Effect.flatMap(result as Work, (success) => outbound(success, endpoint))
  }

  private emit(item: unknown): Work {
    const { endpoint, payload } = this
    if (this.credit === 0) {
      const credited = Effect.callback<void>((resume) => {
        if (this.credit > 0) resume(Effect.void)
        else this.onCredit = () => resume(Effect.void)
      })
      return Effect.flatMap(credited, () => this.emit(item))
    }
    if (endpoint.outbox.isCongested) return Effect.flatMap(endpoint.outbox.awaitRoom(), () => this.emit(item))
    const data = this.binding!.entry.success.encode(item, endpoint.codec.format)
    if (data instanceof BadData) return Effect.die(new Error(`An item cannot be sent: ${data.message}`))
    const problem = endpoint.sendOrEnd(this.reply(Type.Item, { error: "", data }, payload))
    this.credit--
    return problem === undefined ? Effect.void : Effect.fail(new CallError(problem))
  }

  private fail(cause: Cause.Cause<unknown>): Work | undefined {
    const { binding, endpoint } = this
    const error = Cause.hasFails(cause) && !Cause.hasDies(cause) ? Cause.squash(cause) : undefined
    const told =
      error === undefined ? undefined : failures.encodeFailure(error, binding?.entry.error, endpoint.codec.format)
    const hidden = told === undefined || this.answer(told) !== undefined
    if (hidden) this.answer(failures.internalFailure)
    this.record(true)
    return binding && endpoint.failed(binding.entry.name, cause, hidden)
  }

  private answer(outcome: failures.Failure): CallError | undefined {
    this.settled = true
    if (this.payload.type === Type.Command) return undefined
    return this.endpoint.sendOrEnd(this.reply(Type.Response, outcome, this.payload))
  }

  private reply(type: Type, { error, data }: failures.Failure, { name, id, note }: Payload): Payload {
    return { type, name, id, data, error, trace: undefined, note }
  }

  private record(failed: boolean): void {
    this.binding?.stats?.record(this.endpoint.engine.timers.now() - this.arrived, failed)
  }
}
