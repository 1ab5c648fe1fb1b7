// What the two ends agree on over the stream.
import * as Schema from "effect/Schema"
import { builtIn } from "../../../../core/src/seams.ts"
import * as Route from "../../../../wire/src/Route.ts"
import { idSize, keySize } from "./datagram.ts"

const hex = (size: number) => Schema.String.check(Schema.isPattern(new RegExp(`^[0-9a-f]{${size * 2}}$`)))

export const ProbeInterval = Schema.Finite.check(Schema.isBetween({ minimum: 10, maximum: 60_000 }))
export const Port = Schema.Int.check(Schema.isBetween({ minimum: 0, maximum: 65_535 }))

const Grant = Schema.Struct({
  id: hex(idSize),
  clientKey: hex(keySize),
  serverKey: hex(keySize),
  port: Port,
  probeInterval: ProbeInterval
})
export type Grant = typeof Grant.Type

export const udpEntry = builtIn.entry(
  "udp",
  Route.request({ payload: Schema.Struct({ version: Schema.Int }), success: Grant })
)

/** A command that tells where a route's next messages on the stream stand among its datagrams. */
export const markRoute = `${udpEntry.name}.mark`

/** How many probe intervals a proof of the path holds. */
export const proofLife = 3

/** A Ping and its Pong are both a time and a token's room, so that an answer is never the bigger. */
export const timeSize = 8
export const tokenSize = 24
