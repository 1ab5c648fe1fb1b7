import * as Arr from "effect/Array"
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { detach, empty } from "../../../../base/src/bytes.ts"
import { cost } from "../../../../base/src/heap.ts"
import type { Timer } from "../../../../base/src/timers.ts"
import { Disconnected, Timeout } from "../../../../wire/src/Errors.ts"
import { type Payload, Type } from "../../../../wire/src/Payload.ts"
import { BadData, callFailed, decodeFailure } from "../../../../wire/src/seams.ts"
import type { Entry } from "../routes/routeTable.ts"
import { type Party, payloadOf } from "./party.ts"
import { creditSize, streamWindow } from "./task.ts"
import { traceparentOf } from "./trace.ts"

type Outcome = Effect.Effect<unknown, unknown>

interface Pending {
  readonly entry: Entry
  readonly settle: (outcome: Outcome) => void
  readonly item: ((data: Uint8Array) => void) | undefined
  timer: Timer | undefined
}

const maxDecodedAtOnce = 64 * 1024

// Some clients keep ids in an int32.
const maxId = 2 ** 31 - 1

const unfit = ({ name }: Entry, { message }: BadData) =>
  Effect.fail(callFailed("bad_payload", `The answer to ${JSON.stringify(name)} does not fit its Schema: ${message}`))

/** The requests and streams that this end has opened and the peer has not finished. */
export class Calls {
  private readonly party: Party
  private readonly pending = new Map<number, Pending>()
  private nextId = 0

  constructor(party: Party) {
    this.party = party
  }

  get size(): number {
    return this.pending.size
  }

  request(entry: Entry, value: unknown, timeout: Duration.Input | undefined): Outcome {
    const { timers, bounds, stats } = this.party.engine
    return this.traced((trace) =>
      Effect.callback<unknown, unknown>((settle) => {
        const call: Pending = { entry, settle, item: undefined, timer: undefined }
        const id = this.open(Type.Request, call, value, trace)
        if (id === undefined) return
        call.timer = timers.after(timeout === undefined ? bounds.requestTimeout : Duration.toMillis(timeout), () => {
          stats.hit("requestTimeout")
          this.cancel(id)
          settle(Effect.fail(new Timeout({ route: entry.name })))
        })
        return Effect.sync(() => this.cancel(id))
      })
    )
  }

  /** The peer may run `streamWindow` items ahead, and is given credit as the consumer takes them. */
  stream(entry: Entry, value: unknown): Stream.Stream<unknown, unknown> {
    const { party } = this
    if (!party.native) return Stream.fail(callFailed("unavailable", "A plain Shardy peer has no streams"))
    const subscribe = (trace: string | undefined) => {
      // They wait as bytes, which decoding can make many times heavier.
      const items: Array<Uint8Array> = []
      const take = () => {
        const data = items.shift()!
        party.memory.remove(data.length + cost.bytes)
        return data
      }
      const discard = () => {
        while (items.length > 0) take()
      }
      let last: Effect.Effect<never, unknown> | undefined
      let wake: (() => void) | undefined
      let uncredited = 0
      const call: Pending = {
        entry,
        timer: undefined,
        item: (data) => {
          party.memory.add(data.length + cost.bytes)
          if (items.push(detach(data)) + uncredited <= streamWindow) return wake?.()
          party.owner.end(new Disconnected({ reason: "Malformed", message: "The peer sent items without credit" }))
        },
        settle: (outcome) => {
          last = Effect.andThen(outcome, Cause.done())
          wake?.()
        }
      }
      const id = this.open(Type.Subscribe, call, value, trace)
      const pull: Effect.Effect<[unknown, ...Array<unknown>], unknown> = Effect.suspend(() => {
        if (items.length === 0) {
          return (
            last ??
            Effect.andThen(
              Effect.callback<void>((resume) => void (wake = () => resume(Effect.void))),
              pull
            )
          )
        }
        const values: Array<unknown> = []
        for (let size = 0; items.length > 0 && size < maxDecodedAtOnce;) {
          size += items[0]!.length
          const value = this.decode(entry, take())
          if (!(value instanceof BadData)) values.push(value)
          else {
            this.cancel(id!)
            discard()
            last = unfit(entry, value)
          }
        }
        for (uncredited += values.length; uncredited >= creditSize; uncredited -= creditSize) {
          if (last === undefined) party.sendOrEnd(payloadOf(Type.Credit, entry.name, id!, empty))
        }
        return Arr.isArrayNonEmpty(values) ? Effect.succeed(values) : pull
      })
      return { id, pull, discard }
    }
    const subscription = Effect.acquireRelease(
      this.traced((trace) => Effect.sync(() => subscribe(trace))),
      ({ id, discard }) =>
        Effect.sync(() => {
          if (id !== undefined) this.cancel(id)
          discard()
        })
    )
    return Stream.unwrap(Effect.map(subscription, ({ pull }) => Stream.fromPull(Effect.succeed(pull))))
  }

  /** An answer to a call that has timed out or been cancelled is dropped. */
  receive(payload: Payload): void {
    const call = this.pending.get(payload.id)
    if (call === undefined) return
    const { format } = this.party.codec
    const { maxDepth } = this.party.engine.bounds
    const isItem = payload.type === Type.Item
    if (!isItem) this.forget(payload.id, call)
    if (payload.error.trim() !== "" && !isItem) {
      return call.settle(Effect.fail(decodeFailure(payload, call.entry, format, maxDepth)))
    }
    if (isItem !== (call.item !== undefined)) return isItem ? undefined : call.settle(Effect.void)
    if (call.item !== undefined) return call.item(payload.data)
    const value = this.decode(call.entry, payload.data)
    call.settle(value instanceof BadData ? unfit(call.entry, value) : Effect.succeed(value))
  }

  failAll(why: Disconnected): void {
    for (const [id, call] of this.pending) {
      this.forget(id, call)
      call.settle(Effect.fail(why))
    }
  }

  private decode({ success }: Entry, data: Uint8Array): unknown {
    return success.decode(data, this.party.codec.format, this.party.engine.bounds.maxDepth)
  }

  private traced<A, E>(body: (trace: string | undefined) => Effect.Effect<A, E>): Effect.Effect<A, E> {
    return this.party.tracing ? Effect.withFiber((fiber) => body(traceparentOf(fiber.cache.span))) : body(undefined)
  }

  /** Undefined if the call could not be sent, in which case it is settled. */
  private open(type: Type, call: Pending, value: unknown, trace: string | undefined): number | undefined {
    const { party } = this
    const { bounds, stats } = party.engine
    const refuse = (error: unknown) => void call.settle(Effect.fail(error))
    if (this.pending.size >= bounds.maxPendingCalls) {
      stats.hit("maxPendingCalls")
      return refuse(callFailed("overloaded", `${bounds.maxPendingCalls} calls are waiting for an answer`))
    }
    const data = call.entry.payload.encode(value, party.codec.format)
    if (data instanceof BadData) return refuse(callFailed("bad_payload", data.message))
    let id = this.nextId
    while (this.pending.has(id)) id = (id + 1) & maxId
    const frame = party.encode(payloadOf(type, call.entry.name, id, data, trace))
    if (frame === undefined) return refuse(callFailed("unavailable", "This peer's wire cannot carry a request to it"))
    const error = party.sendFrame(frame, undefined)
    if (error !== undefined) return refuse(error)
    this.nextId = (id + 1) & maxId
    this.pending.set(id, call)
    party.expect()
    return id
  }

  private cancel(id: number): void {
    const call = this.pending.get(id)
    if (call === undefined) return
    this.forget(id, call)
    if (this.party.cancels) this.party.sendOrEnd(payloadOf(Type.Cancel, call.entry.name, id, empty))
  }

  private forget(id: number, call: Pending): void {
    this.pending.delete(id)
    this.party.engine.timers.cancel(call.timer)
  }
}
