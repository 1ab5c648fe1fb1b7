/** Serves a contract on every Transport it is given, until its Layer is released. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { Authenticator } from "./Authenticator.ts"
import type * as Contract from "./Contract.ts"
import * as Hub from "./Hub.ts"
import { start } from "./internal/server/start.ts"
import type * as Limits from "./Limits.ts"
import type { Transport, TransportError } from "./Transport.ts"
import type { SecondLogin } from "./Users.ts"

/** The running server. Ask for it to learn where it listens, as after asking for port 0. */
export class Server extends Context.Service<
  Server,
  {
    /** Where it listens, in the order its Transports were given, with the ports that were really bound. */
    readonly urls: ReadonlyArray<string>
  }
>()("fiberwire/Server") {}

/** The options of a server. */
export interface Options {
  /** Takes precedence over `Limits.layer`. */
  readonly limits?: Limits.Options | undefined
  /** `allow` by default. */
  readonly secondLogin?: SecondLogin | undefined
  /** Gives each call a span, as a child of a native caller's. Off by default. */
  readonly tracing?: boolean | undefined
}

/** What a server needs: a Transport, the handlers, the middleware its routes name, and any Authenticator. */
export type Requirements<C extends Contract.Any> =
  | Transport
  | (C["handlerKeys"] extends ReadonlyMap<string, infer Key extends string> ? Contract.Handler<Key> : never)
  | C["server"][keyof C["server"]]["middleware"][number]["Identifier"]
  | ([Contract.Principal<C>] extends [undefined] ? never : Authenticator<Contract.Principal<C>>)

/**
 * Serves a contract. Provide it with the handlers and at least one listener. When the Layer is released, the server
 * stops accepting, lets running calls answer, disconnects its clients, and waits for their cleanup.
 *
 * @example
 * ```ts
 * import { Layer, Random, Schema } from "effect"
 * import { Contract, Route, Server } from "fiberwire"
 * import { NodeMain, NodeTransport } from "fiberwire/node"
 *
 * const Game = Contract.make("game", { server: { roll: Route.request({ success: Schema.Int }) } })
 * const GameLive = Game.toLayer({ roll: () => Random.nextIntBetween(1, 6) })
 *
 * Server.layer(Game).pipe(Layer.provide([GameLive, NodeTransport.layerWebSocket({ port: 4000 })]), NodeMain.run)
 * ```
 */
export const layer = <C extends Contract.Any>(
  contract: C,
  options: Options = {}
): Layer.Layer<Server | Hub.Hub, TransportError | Contract.ContractError, Requirements<C>> =>
  Layer.effect(
    Server,
    Effect.map(start(contract, options), ({ urls }) => ({ urls }))
  ).pipe(Layer.provideMerge(Hub.layer))
