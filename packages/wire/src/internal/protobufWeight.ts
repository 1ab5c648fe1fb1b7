// Two bytes of Protobuf make a whole message with every default filled in, so a big one is weighed before it is read.
import { fieldNumber, type ProtobufReader, wireType } from "effect/protobuf/ProtobufReader"
import type { Field, Type } from "../Protobuf.ts"
import { cost, indexOfKey, reachWith } from "../../../base/src/heap.ts"

const delimited = 2

/** The weight of the message that a reader holds. It throws on bytes that are no Protobuf. */
export type Scale = (reader: ProtobufReader) => number

const readIndex = (reader: ProtobufReader, key: Field["key"]): number =>
  key === "string" ? indexOfKey(reader.string()) : Number(reader[key!]())

export const makeScale = (fields: ReadonlyArray<Field>, scaleOf: (type: Type) => Scale | undefined): Scale => {
  const byNumber = new Map(fields.map((field) => [field.number, { ...field, inner: scaleOf(field.type) }]))
  const own = fields.reduce(
    (sum, { kind, type }) =>
      sum + (type === "bytes" ? cost.bytes : kind === "repeated" || kind === "map" ? cost.array : cost.slot),
    Number(cost.object)
  )
  return (reader) => {
    let weight = own
    let reaches: Map<number, number> | undefined
    while (!reader.isDone()) {
      const tag = reader.tag()
      const field = byNumber.get(fieldNumber(tag))
      if (field === undefined || wireType(tag) !== delimited) {
        reader.skip(tag)
        if (field?.kind === "repeated") weight += cost.slot + cost.string
      } else if (field.kind === "map") {
        const entry = reader.delimited()
        weight += cost.key + cost.bytes
        while (!entry.isDone()) {
          const part = entry.tag()
          if (fieldNumber(part) === 1) {
            const reach = reaches?.get(field.number) ?? 0
            const further = reachWith(reach, readIndex(entry, field.key))
            if (further > reach) (reaches ??= new Map()).set(field.number, further)
            weight += (further - reach) * cost.slot
          } else if (field.inner !== undefined && wireType(part) === delimited) weight += field.inner(entry.delimited())
          else entry.skip(part)
        }
      } else if (field.inner !== undefined) weight += cost.slot + field.inner(reader.delimited())
      else {
        const { length } = reader.bytesView()
        if (field.type === "bytes" || field.type === "string") weight += cost.slot + cost[field.type] + length
        // Packed numbers take a byte each at the least, and a bigint is an object.
        else weight += length * (String(field.type).endsWith("64") ? cost.slot + cost.string : cost.slot)
      }
    }
    return weight
  }
}
