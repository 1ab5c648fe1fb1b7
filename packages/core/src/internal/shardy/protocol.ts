import * as Effect from "effect/Effect"
import { block } from "../../../../wire/src/seams.ts"
import type * as Contract from "../../Contract.ts"
import type { Protocol, ShardyOptions, Wire } from "../../Protocol.ts"
import { acceptWith } from "./accept.ts"
import { connectWith } from "./connect.ts"
import { plainKick } from "./control.ts"
import { setUp } from "./handshake.ts"

export const protocolKey = "fiberwire/Protocol"

/** The wire of a client. The default comes without its server half, which a page need not load. */
export const clientWire = (contract: Contract.Any): Effect.Effect<Pick<Wire, "framing" | "connect">> =>
  Effect.flatMap(Effect.context<never>(), (context): ReturnType<typeof clientWire> => {
    const protocol = context.mapUnsafe.get(protocolKey) as Protocol | undefined
    if (protocol !== undefined) return Effect.orDie(protocol(contract))
    return Effect.map(setUp(contract, {}), (setup) => ({ framing: () => block.framing, connect: connectWith(setup) }))
  })

export const shardyProtocol =
  (options: ShardyOptions): Protocol =>
  (contract) =>
    Effect.map(setUp(contract, options), (setup) => ({
      framing: () => block.framing,
      accept: acceptWith(setup),
      connect: connectWith(setup),
      kick: plainKick
    }))
