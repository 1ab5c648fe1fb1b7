import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Contract from "../../../../core/src/Contract.ts"
import { FallbackAuthenticator, withHub } from "../../../../core/src/seams.ts"
import * as Transport from "../../../../core/src/Transport.ts"
import { Refused } from "../../../../wire/src/Errors.ts"
import { clusterNode } from "../tag.ts"
import { backendTransport } from "./backend.ts"
import { forwardingHandlers } from "./front.ts"

// The public signatures in Gateway.ts compute the types; `never` fits each of them.
export const forwardLayer = (contract: Contract.Any, onLost: unknown): never =>
  withHub(
    Layer.effectContext(Effect.flatMap(clusterNode, (node) => forwardingHandlers(node, contract, onLost as never)))
  ) as never

const refuse = () => Effect.fail(new Refused({ message: "This server takes clients only through a gateway" }))

export const backendLayer = (contract: Contract.Any): never => {
  const { principal } = contract
  return Layer.merge(
    Transport.layer(Effect.map(clusterNode, (node) => backendTransport(node, contract))),
    principal === undefined ? Layer.empty : Layer.succeed(FallbackAuthenticator, { principal, authenticate: refuse })
  ) as never
}
