import * as Context from "effect/Context"
import * as Layer from "effect/Layer"
import { randomHex } from "../../../base/src/bytes.ts"

/** The sessions, groups and users of this node. It has no methods: `Sessions`, `Groups` and `Users` open it. */
export class Hub extends Context.Service<Hub, { readonly node: string }>()("fiberwire/Hub") {}

export const hubLayer: Layer.Layer<Hub> = Layer.sync(Hub, () => ({ node: randomHex(5) }))

/** Layers are memoized, so all that are built together get the same Hub. */
export const withHub = <A, E, R>(layer: Layer.Layer<A, E, R>): Layer.Layer<A, E, Exclude<R, Hub>> =>
  Layer.provide(layer, hubLayer)
