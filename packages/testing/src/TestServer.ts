/** A server on the in-memory network. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { Client } from "../../client/src/index.ts"
import type * as Contract from "../../core/src/Contract.ts"
import type { Hub } from "../../core/src/Hub.ts"
import * as Server from "../../core/src/Server.ts"
import type { Transport, TransportError } from "../../core/src/Transport.ts"
import type { RoomStore, StoreError } from "../../rooms/src/RoomServer.ts"
import type { Disconnected } from "../../wire/src/Errors.ts"
import { makeRestartable } from "./internal/restartable.ts"
import * as TestNetwork from "./TestNetwork.ts"
import * as TestRoomStore from "./TestRoomStore.ts"

/**
 * Runs a server in memory for a test, with no port. Unless `drainTimeout` is set, its shutdown does not wait for
 * running calls, because nobody moves a TestClock once a test has ended.
 *
 * @example
 * ```ts
 * import { Effect, Layer, Schema } from "effect"
 * import { Contract, Route } from "fiberwire"
 * import { TestNetwork, TestServer } from "fiberwire/testing"
 *
 * const Game = Contract.make("game", { server: { roll: Route.request({ success: Schema.Int }) } })
 * const TestGame = TestServer.layer(Game).pipe(Layer.provide(Game.toLayer({ roll: () => Effect.succeed(4) })))
 *
 * const roll = Effect.gen(function* () {
 *   const { client } = yield* TestNetwork.connect(Game)
 *   return yield* client.roll()
 * }).pipe(Effect.provide(TestGame))
 * ```
 */
export const layer = <C extends Contract.Any>(
  contract: C,
  options: Server.Options = {}
): Layer.Layer<
  Server.Server | Hub | TestNetwork.TestNetwork | Transport,
  TransportError | Contract.ContractError,
  Exclude<Server.Requirements<C>, TestNetwork.TestNetwork | Transport>
> =>
  Layer.provideMerge(
    Server.layer(contract, { ...options, limits: { drainTimeout: 0, ...options.limits } }),
    TestNetwork.layer
  )

/** A server that a test can end and start again. Its network and its room store last. */
export interface Restartable<Services, E = never> {
  /** As `TestNetwork.connect`. The client dials whichever server runs, and is refused while none does. */
  readonly connect: <C extends Contract.Any, R = never>(
    contract: C,
    options?: Omit<Client.Options<NoInfer<C>, R>, "url" | "dialer"> &
      TestNetwork.LinkOptions & { readonly plain?: boolean }
  ) => Effect.Effect<
    { readonly client: Client.Client<C>; readonly link: TestNetwork.Link },
    Disconnected,
    Scope.Scope | R
  >
  /** Runs an Effect with the services of the server that runs now. It is a defect if none does. */
  readonly run: <A, E2, R>(effect: Effect.Effect<A, E2, R>) => Effect.Effect<A, E2, Exclude<R, Services>>
  /** As `TestNetwork.settle`, also while the server is down. */
  readonly settle: Effect.Effect<void>
  /** As `kill -9`: nothing more is stored or sent to a client, and clients see a cut. */
  readonly crash: Effect.Effect<void>
  /** Shuts down cleanly, and waits for that. */
  readonly stop: Effect.Effect<void>
  /** Builds the Layer anew, with a new Hub. It is a defect if the server still runs. */
  readonly start: Effect.Effect<void, E | StoreError>
  readonly store: TestRoomStore.TestRoomStore
}

/**
 * Runs a server that a test can crash and start again. It takes a Layer that has `TestServer.layer` in it, and gives it
 * a `RoomStore` in memory: a new one, or the `store` that several servers share. The server crashes when the scope
 * closes.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Contract } from "fiberwire"
 * import { TestServer } from "fiberwire/testing"
 *
 * const Game = Contract.make("game", {})
 *
 * const crashOnce = Effect.gen(function* () {
 *   const server = yield* TestServer.restartable(TestServer.layer(Game))
 *   yield* server.crash
 *   yield* server.start
 * })
 * ```
 */
export const restartable = <A, E, R>(
  server: Layer.Layer<A, E, R>,
  options: { readonly store?: TestRoomStore.TestRoomStore | undefined } = {}
): Effect.Effect<Restartable<A | RoomStore | Hub, E>, E | StoreError, Scope.Scope | Exclude<R, RoomStore | Hub>> =>
  Effect.flatMap(options.store ? Effect.succeed(options.store) : TestRoomStore.make, (store) =>
    makeRestartable(server, store)
  )
