/** Splits a service: front nodes hold the connections, and back-end nodes serve parts of their contract. */
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { Authenticator } from "../../core/src/Authenticator.ts"
import type * as Contract from "../../core/src/Contract.ts"
import type { Hub } from "../../core/src/Hub.ts"
import type { Requirements } from "../../core/src/Server.ts"
import type { Session } from "../../core/src/Session.ts"
import type { Transport } from "../../core/src/Transport.ts"
import type { Cluster } from "./Cluster.ts"
import { backendLayer, forwardLayer } from "./internal/gateway/layers.ts"

/** The options of a forwarded contract. */
export interface ForwardOptions<C extends Contract.Any, R = never> {
  /**
   * Runs on the front when a session's back end is lost, and its state with it. The session's next call then opens a
   * fresh one. Without it, or if it fails, the client is kicked with `ServerDown`.
   */
  readonly onLost?: ((session: Session<C>) => Effect.Effect<unknown, unknown, R>) | undefined
}

/**
 * Sends a contract's calls on to back-end nodes. Provide it to the front's server in place of that contract's handlers
 * and the middleware that its routes name: both run on a back end.
 *
 * @example
 * ```ts
 * import { Layer, Schema } from "effect"
 * import { Contract, Route, Server } from "fiberwire"
 * import { Cluster, Gateway } from "fiberwire/cluster"
 * import { NodeTransport } from "fiberwire/node"
 *
 * const Chat = Contract.make("chat", { server: { say: Route.request({ payload: Schema.String }) } })
 *
 * const Front = Server.layer(Chat).pipe(
 *   Layer.provide([Gateway.layerForward(Chat), NodeTransport.layerWebSocket({ port: 4000 })]),
 *   Layer.provide(Cluster.layerNats({ url: "nats://127.0.0.1:4222" }))
 * )
 * ```
 */
export const layerForward = <C extends Contract.Any, R = never>(
  contract: C,
  options: ForwardOptions<C, R> = {}
): Layer.Layer<
  Exclude<Requirements<C>, Transport | Authenticator<unknown>>,
  never,
  Cluster | Exclude<R, Scope.Scope | Hub>
> => forwardLayer(contract, options.onLost)

/**
 * Makes a server a back end: provide it in place of a listener. The sessions that fronts forward come with their
 * identity, so it needs no Authenticator.
 */
export const layerBackend = <C extends Contract.Any>(
  contract: C
): Layer.Layer<Transport | Extract<Requirements<C>, Authenticator<unknown>>, never, Cluster> => backendLayer(contract)
