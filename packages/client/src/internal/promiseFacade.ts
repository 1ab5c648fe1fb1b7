import * as Cause from "effect/Cause"
import * as Channel from "effect/Channel"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type * as Contract from "../../../core/src/Contract.ts"
import type { CallOptions } from "../../../core/src/Session.ts"
import type { State } from "../Client.ts"
import type { Abortable, Connection, Options, PromiseClient } from "../PromiseClient.ts"
import { noToken } from "./dial.ts"
import { call, facade, refresh, subscribe } from "./effectFacade.ts"
import { Supervisor } from "./supervisor.ts"

type Handler = (payload: unknown, options: { readonly signal: AbortSignal }) => unknown

export const settle = async <A>(effect: Effect.Effect<A, unknown>, signal: AbortSignal | undefined): Promise<A> => {
  signal?.throwIfAborted()
  const exit = await Effect.runPromiseExit(effect, { signal })
  if (Exit.isSuccess(exit)) return exit.value
  signal?.throwIfAborted()
  throw Cause.squash(exit.cause)
}

const failOnAbort = (signal: AbortSignal) =>
  Effect.callback<never, unknown>((resume) => {
    const abort = () => resume(Effect.fail(signal.reason))
    signal.addEventListener("abort", abort)
    if (signal.aborted) abort()
    return Effect.sync(() => signal.removeEventListener("abort", abort))
  })

export async function* iterate(stream: Stream.Stream<unknown, unknown>, signal: AbortSignal | undefined) {
  const scope = Scope.makeUnsafe()
  const close = Scope.close(scope, Exit.void)
  try {
    // `Stream.toPull` adds a lock, which a generator does not need and a page would have to load.
    const pull = await settle(Channel.toPullScoped(stream.channel, scope), signal)
    // The consumer may be busy elsewhere, and the server should stop at once.
    if (signal !== undefined)
      Effect.runFork(
        Effect.forkIn(
          Effect.catch(failOnAbort(signal), () => close),
          scope
        )
      )
    while (true) {
      for (const item of await settle(pull, signal)) {
        signal?.throwIfAborted()
        yield item
      }
    }
  } catch (error) {
    if (!Cause.isDone(error)) throw error
  } finally {
    await Effect.runPromise(close)
  }
}

const until = (stop: () => void, signal: AbortSignal | undefined): (() => void) => {
  signal?.addEventListener("abort", stop, { once: true })
  return () => {
    signal?.removeEventListener("abort", stop)
    stop()
  }
}

export const subscription =
  <A>(listen: (listener: (value: A) => void) => () => void) =>
  (listener: (value: A) => void, options?: Abortable) =>
    options?.signal?.aborted ? () => {} : until(listen(listener), options?.signal)

const toEffectHandler = (handler: Handler, isStream: boolean) => (payload: unknown) =>
  isStream
    ? Stream.unwrap(
        Effect.map(Effect.abortSignal, (signal) =>
          Stream.fromAsyncIterable(handler(payload, { signal }) as AsyncIterable<unknown>, (error) => error)
        )
      )
    : Effect.tryPromise({ try: async (signal) => handler(payload, { signal }), catch: (error) => error })

const toEffectToken = (token: Options<Contract.Any>["token"]) =>
  typeof token === "function" ? Effect.tryPromise({ try: async () => token(), catch: noToken }) : token

export const connectPromise = async <C extends Contract.Any>(
  contract: C,
  options: Options<C>
): Promise<PromiseClient<C>> => {
  const given = Object.entries(options.handlers ?? {}) as Array<[string, Handler | undefined]>
  const handlers = Object.fromEntries(
    given.map(([name, handler]) => [
      name,
      handler && toEffectHandler(handler, contract.client[name]?.kind === "stream")
    ])
  )
  const scope = Scope.makeUnsafe()
  const close = () => Effect.runPromise(Scope.close(scope, Exit.void))
  const start = Effect.flatMap(Layer.build(options.layer ?? Layer.empty), (services) =>
    Effect.provideContext(
      Supervisor.start<never>(contract, { ...options, handlers, token: toEffectToken(options.token) }),
      services
    )
  )
  const supervisor = await settle(Scope.provide(start, scope), options.signal).catch(async (error) => {
    await close()
    throw error
  })
  const forgetSignal = until(() => void close(), options.signal)
  void Effect.runPromise(supervisor.awaitState((state) => state._tag === "Closed")).then(forgetSignal)

  const connection: Connection = {
    get state() {
      return supervisor.state
    },
    get traffic() {
      return supervisor.traffic
    },
    onChange: subscription<State>((listener) => {
      const own = (state: State) => listener(state)
      supervisor.watchers.add(own)
      return () => void supervisor.watchers.delete(own)
    }),
    refresh: (token) => settle(refresh(supervisor, token), undefined),
    close
  }
  return facade(
    supervisor,
    (entry) => (value: unknown, callOptions?: Abortable & CallOptions) =>
      entry.route.kind === "stream"
        ? iterate(subscribe(supervisor, entry, value), callOptions?.signal)
        : settle(call(supervisor, entry, value, callOptions), callOptions?.signal),
    (topic) => subscription((listener) => topic.listen(listener)),
    connection
  )
}
