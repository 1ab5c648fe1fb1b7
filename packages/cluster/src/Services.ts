/** Servers that the nodes of a cluster find by their contract's name, and call with a typed client. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type * as Connected from "../../client/src/Client.ts"
import type * as Contract from "../../core/src/Contract.ts"
import type { Caller } from "../../core/src/Session.ts"
import * as Transport from "../../core/src/Transport.ts"
import { makeCaller, withKey } from "./internal/services/caller.ts"
import { serviceTransport } from "./internal/services/offers.ts"
import { type Cluster, clusterNode } from "./internal/tag.ts"

/** A method for each server route. With no instance to take it, a call fails with the CallError `unavailable`. */
export type Client<C extends Contract.Any> = {
  readonly [Name in Exclude<keyof C["server"], "then">]: Caller<C["server"][Name]>
}

/** Those of a client's options that apply. They hold for the connection to each instance. */
export type Options<C extends Contract.Any, R = never> = Pick<
  Connected.Options<C, R>,
  "token" | "handlers" | "timeout" | "pulse" | "limits"
>

/** Offers a server's contract, and each part of it, to the cluster. Callers arrive as ordinary connections. */
export const layerTransport: Layer.Layer<Transport.Transport, never, Cluster> = Transport.layer(
  Effect.map(clusterNode, serviceTransport)
)

/**
 * Makes a client for other servers of the cluster, which offer the contract with `layerTransport`. Calls go to the live
 * instances in turn. It needs none to be up yet, and lasts as long as the scope.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Contract, Route } from "fiberwire"
 * import { Services } from "fiberwire/cluster"
 *
 * const Bank = Contract.make("bank", { server: { balance: Route.request({ success: Schema.Int }) } })
 *
 * const balance = Effect.flatMap(Services.make(Bank), (bank) => bank.balance())
 * ```
 */
export const make = <C extends Contract.Any, R = never>(
  contract: C,
  options: Options<NoInfer<C>, R> = {}
): Effect.Effect<Client<C>, never, Cluster | R | Scope.Scope> => makeCaller(contract, options)

/** Provides the client that `make` gives as a service, under a key of your own. */
export const layer = <Id, C extends Contract.Any, R = never>(
  key: Context.Key<Id, NoInfer<Client<C>>>,
  contract: C,
  options: Options<NoInfer<C>, R> = {}
): Layer.Layer<Id, never, Cluster | Exclude<R, Scope.Scope>> => Layer.effect(key, make<C, R>(contract, options))

/** The same client, with every call sent to the instance that the key falls on. It opens no further connection. */
export const sticky = <Service extends object>(service: Service, key: string): Service => withKey(service, key)
