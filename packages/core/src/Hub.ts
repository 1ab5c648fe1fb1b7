/**
 * The sessions, groups and users of one node. Handlers, hooks and middleware are given it. Provide `Hub.layer` to a
 * service of your own that uses `Sessions`, `Groups` or `Users`: Layers that are built together share one Hub.
 */
import type * as Layer from "effect/Layer"
import { Hub, hubLayer } from "./internal/hub.ts"

export { Hub }

/**
 * Gives a service of your own the server's sessions, groups and users. Handlers, hooks and middleware have them
 * already.
 *
 * @example
 * ```ts
 * import { Context, Layer, Schema } from "effect"
 * import { Contract, Groups, Hub, Route } from "fiberwire"
 *
 * const Chat = Contract.make("chat", { client: { notice: Route.command({ payload: Schema.String }) } })
 *
 * class Lobby extends Context.Service<Lobby, Groups.Group<typeof Chat>>()("Lobby") {}
 *
 * const LobbyLive = Layer.effect(Lobby, Groups.make(Chat, "lobby")).pipe(Layer.provide(Hub.layer))
 * ```
 */
export const layer: Layer.Layer<Hub> = hubLayer
