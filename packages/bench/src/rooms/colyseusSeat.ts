// A seat in a Colyseus room.
import { MessagePack } from "../../../wire/src/seams.ts"
import { unexpected, type Wire } from "../client/wire.ts"
import { Code, colyseus, reserveSeat } from "../wires/colyseus.ts"
import { inputs } from "./rules.ts"
import type { Seat, Sit } from "./seat.ts"

interface Decoder {
  readonly apply: (unit: Buffer) => void
  readonly state: NonNullable<Seat["state"]>
}

// It is loaded late, because the peers may not be installed yet.
const decoderModule = new URL("../../peers/colyseusDecoder.js", import.meta.url).href
const encoded = inputs.map((input) =>
  Buffer.concat([Uint8Array.of(Code.data), MessagePack.encode("move"), MessagePack.encode(input)])
)

export const colyseusSeat: Sit = async (crowd, _, { id, table, decodes }) => {
  const decoderOf: ((join: Buffer) => Decoder) | undefined = decodes
    ? (await import(decoderModule)).decoderOf
    : undefined
  let decoder: Decoder | undefined
  const wire: Wire = {
    ...colyseus,
    path: (port) => reserveSeat(port, { id, table }),
    converse: (send, ready) => {
      const { control } = colyseus.converse(send, ready)
      return {
        control: (unit) => {
          if (unit[0] === Code.join) decoder = decoderOf?.(unit)
          return control(unit)
        }
      }
    }
  }
  const receive = (unit: Buffer) => {
    if (unit[0] !== Code.state && unit[0] !== Code.patch) throw unexpected(unit)
    decoder?.apply(unit)
  }
  const connection = await crowd.dial(wire, receive)
  return { connection, inputs: encoded, receive, state: () => decoder?.state() }
}
