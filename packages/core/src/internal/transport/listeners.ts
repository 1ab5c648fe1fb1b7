import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { Transport } from "../../Transport.ts"
import { build, type Buildable, Contribution } from "../contribution.ts"
import type { Hub } from "../hub.ts"

export interface Listener {
  readonly transport: Transport
  /** What its Layer was given, which may choose its wire. */
  readonly context: Context.Context<never>
}

export const listeners = /* @__PURE__ */ new Contribution<Listener, Transport>("Transport")

export const transportLayer = <E, R>(make: Buildable<Transport, E, R>) =>
  listeners.layer(
    Effect.zipWith(build(make), Effect.context<never>(), (transport, context) => ({ transport, context }))
  ) as Layer.Layer<Transport, E, Exclude<R, Scope.Scope | Hub>>
