/** A network in memory, with faults. It takes no time unless a link is told to delay. */
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { Client } from "../../client/src/index.ts"
import type * as Contract from "../../core/src/Contract.ts"
import * as Transport from "../../core/src/Transport.ts"
import type { Disconnected } from "../../wire/src/Errors.ts"
import { connectClient, connectRaw } from "./internal/clients.ts"
import { LastingNetwork, Network } from "./internal/network.ts"

/** Which way bytes go. A fault applies to both by default. */
export type Direction = "toServer" | "toClient"

/** The path between one client and the server. */
export interface Link {
  /** Resets the connection: both ends notice, and what was in flight is lost. */
  readonly cut: Effect.Effect<void>
  /** Makes the connection swallow every byte and close, so that neither end is told. A new connection works. */
  readonly halfOpen: Effect.Effect<void>
  /** Holds bytes back, as a peer that does not read would, on this connection and later ones. */
  readonly pause: (direction?: Direction) => Effect.Effect<void>
  /** Ends a pause. */
  readonly unpause: (direction?: Direction) => Effect.Effect<void>
  /** Makes bytes take this long on the Clock, on this connection and later ones. */
  readonly delay: (duration: Duration.Input, direction?: Direction) => Effect.Effect<void>
  /** While true, new connections fail. */
  readonly setOffline: (offline: boolean) => Effect.Effect<void>
}

/** What the server sees of a test's client. */
export interface LinkOptions {
  /** The client's address. Loopback by default. */
  readonly address?: string | undefined
  /** Whether the connection is a byte stream, as by default, or keeps messages apart as WebSocket does. */
  readonly kind?: Transport.Socket["kind"] | undefined
}

/** A client that is only bytes. */
export interface RawClient {
  readonly send: (bytes: Uint8Array) => Effect.Effect<void>
  /** Lets the network settle, and takes what has arrived: a chunk for each of the server's writes, or messages. */
  readonly take: Effect.Effect<ReadonlyArray<Uint8Array>>
  /** Lets the network settle, and says whether the server has closed the connection. */
  readonly isClosed: Effect.Effect<boolean>
  readonly close: Effect.Effect<void>
  readonly link: Link
}

/** The network in memory that a test's server and clients share. `TestServer.layer` provides it. */
export class TestNetwork extends Context.Service<TestNetwork, { readonly url: string }>()("fiberwire/TestNetwork") {}

const network = TestNetwork.useSync(Network.of)

const lastingOrNew = LastingNetwork.use((lasting) => (lasting ? Effect.succeed(lasting) : Network.make))

/** A network with one listener. It is also the Dialer of any client that it is provided to. */
export const layer: Layer.Layer<TestNetwork | Transport.Transport> = Layer.merge(
  Transport.layer(network),
  Layer.effect(
    Transport.Dialer,
    Effect.map(network, (own) => own.dialer())
  )
).pipe(Layer.provideMerge(Layer.effect(TestNetwork, lastingOrNew)))

/**
 * Connects a client to the test's server. The `link` lets the test cut, pause or delay its connection. With `plain` the
 * client behaves as Shardy's own does.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Contract } from "fiberwire"
 * import { TestNetwork } from "fiberwire/testing"
 *
 * declare const Game: Contract.Any
 *
 * const dropConnection = Effect.gen(function* () {
 *   const { link } = yield* TestNetwork.connect(Game)
 *   yield* link.cut
 * })
 * ```
 */
export const connect = <C extends Contract.Any, R = never>(
  contract: C,
  options: Omit<Client.Options<NoInfer<C>, R>, "url" | "dialer"> & LinkOptions & { readonly plain?: boolean } = {}
): Effect.Effect<
  { readonly client: Client.Client<C>; readonly link: Link },
  Disconnected,
  TestNetwork | Scope.Scope | R
> => Effect.flatMap(network, (own) => connectClient<C, R>(own, contract, options))

/** A connection for a test that writes the bytes itself. */
export const connectBytes = (
  options: LinkOptions = {}
): Effect.Effect<RawClient, Disconnected, TestNetwork | Scope.Scope> =>
  Effect.flatMap(network, (own) => connectRaw(own, options))

/** Waits until nothing is left to deliver. Use it before moving the clock, or before checking a command's effect. */
export const settle: Effect.Effect<void, never, TestNetwork> = Effect.flatMap(network, (own) => own.settle)
