// Runs a user's script as a bot. Scripts get Promises, so they need no import.
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import * as Record from "effect/Record"
import type { Seat } from "../connection.ts"
import { importModule } from "../importModule.ts"
import { CommandFailure, messageOf } from "../output.ts"
import type { Behaviour } from "./bot.ts"

const toBytes = (data: unknown): Uint8Array =>
  data instanceof Uint8Array ? data : Buffer.from(typeof data === "string" ? data : (JSON.stringify(data) ?? ""))

const toMessage = (bytes: Uint8Array) => {
  const text = () => Buffer.from(bytes).toString()
  return { bytes, text, json: (): unknown => JSON.parse(text()) }
}

type Listener = (value: unknown) => unknown
type Subscribe = (listener: Listener, options?: never) => unknown

/** The joined room of a PromiseRoomClient, but that its calls are counted, and so is what its listeners throw. */
const roomOf = (
  { joined, send }: Seat,
  promise: (call: Effect.Effect<unknown, CommandFailure>) => Promise<unknown>,
  guarded: (listener: Listener) => Listener
): object => {
  const subscription = (subscribe: Subscribe) => (listener: Listener, options?: never) =>
    subscribe(guarded(listener), options)
  return {
    ...joined,
    get state() {
      return joined.state
    },
    send: Record.map(joined.send, (_, route) => (value: unknown) => promise(send(route, value))),
    on: Record.map<string, Subscribe, Subscribe>(joined.on, subscription),
    onChange: subscription(joined.onChange),
    watch: (pattern: never, listener: Listener, options?: never) => joined.watch(pattern, guarded(listener), options)
  }
}

const behaviourOf = (script: (bot: object) => unknown): Behaviour =>
  Effect.fnUntraced(function* (bot) {
    const fork = yield* FiberSet.makeRuntime()
    const done = yield* Deferred.make<void, CommandFailure>()
    const finish = (outcome: Effect.Effect<void, CommandFailure>) => void Deferred.doneUnsafe(done, outcome)
    // A call that failed has been counted already.
    const crash = (error: unknown) =>
      finish(
        error instanceof CommandFailure ? Effect.void : new CommandFailure({ message: `script: ${messageOf(error)}` })
      )

    // Once the bot has ended its Promises never settle, which stops the script at its next `await`.
    const promise = <A>(effect: Effect.Effect<A, CommandFailure>): Promise<A> => {
      const result = new Promise<A>((resolve, reject) =>
        fork(Effect.exit(effect)).addObserver((ended) => {
          if (ended._tag === "Failure") return
          if (ended.value._tag === "Success") resolve(ended.value.value)
          else reject(Cause.squash(ended.value.cause))
        })
      )
      // A script need not wait for a call.
      result.catch(() => {})
      return result
    }

    const guarded = (listener: Listener) => (value: unknown) => void Promise.resolve(value).then(listener).catch(crash)

    const api = {
      index: bot.index,
      room: bot.seat && roomOf(bot.seat, promise, guarded),
      request: (route: string, data?: unknown) => promise(Effect.map(bot.request(route, toBytes(data)), toMessage)),
      command: (route: string, data?: unknown) => promise(bot.command(route, toBytes(data))),
      sleep: (millis: number) => promise(Effect.andThen(Effect.yieldNow, Effect.sleep(millis))),
      on: (route: string, listener: Listener) =>
        void bot.listeners.set(route, (data) => guarded(listener)(toMessage(data)))
    }
    yield* Effect.addFinalizer(() => Effect.sync(() => bot.listeners.clear()))
    new Promise((resolve) => resolve(script(api))).then(() => finish(Effect.void), crash)
    yield* Deferred.await(done)
  })

export const loadScript = Effect.fnUntraced(function* (file: string) {
  const { default: script } = yield* importModule(file)
  if (typeof script === "function") return behaviourOf((bot) => script(bot))
  return yield* new CommandFailure({ error: "bad_module", message: `${file} must export a function as its default` })
})
