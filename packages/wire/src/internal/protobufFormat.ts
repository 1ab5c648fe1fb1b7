import * as ProtobufDescriptor from "effect/protobuf/ProtobufDescriptor"
import * as ProtobufMessage from "effect/protobuf/ProtobufMessage"
import * as ProtobufReader from "effect/protobuf/ProtobufReader"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import type { Format } from "../Format.ts"
import type { Field, Type } from "../Protobuf.ts"
import { formatOf } from "./dataCodec.ts"
import { checkWeight } from "../../../base/src/heap.ts"
import { tooDeep } from "./jsonBounds.ts"
import { isScalar, scalars } from "./protobufScalars.ts"
import { makeScale, type Scale } from "./protobufWeight.ts"

type Fields = ReadonlyArray<readonly [name: string, field: Field]>

const maxNumber = 2 ** 29 - 1
const maxUnweighed = 1024
const messageCode = 11 as const
const labels = { optional: 1, repeated: 3 } as const

// Keyed by format, since that is what a message keeps through `check`, `annotate` and `decodeTo`.
const declared = new WeakMap<Format<never>, Fields>()

const fieldsOf = (type: Type): Fields | undefined => {
  const format = Schema.isSchema(type) ? formatOf(type) : undefined
  return format && declared.get(format)
}

const scaleOf = (fields: Fields): Scale =>
  makeScale(
    fields.map(([, field]) => field),
    (type) => (isScalar(type) ? undefined : scaleOf(fieldsOf(type)!))
  )

const faultOf = ({ key, kind, number, type }: Field, holder: string | undefined): string | undefined => {
  if (!Number.isInteger(number) || number < 1 || number > maxNumber) {
    return `its number must be an integer from 1 to ${maxNumber}, not ${number}`
  }
  if (number >= 19_000 && number <= 19_999) return "Protobuf reserves the numbers 19000 to 19999"
  if (holder !== undefined) return `"${holder}" already has the number ${number}`
  if (kind === "map" && (!isScalar(key) || ["double", "float", "bytes"].includes(key))) {
    return "a map's keys must be integers, booleans or strings"
  }
  if (isScalar(type)) return undefined
  if (fieldsOf(type) === undefined) return "its type must be a scalar's name or a Protobuf.message"
  return kind === "field" ? "a message may be absent, so declare it with Protobuf.optional" : undefined
}

const checkFields = (fields: Fields): void => {
  const holders = new Map<number, string>()
  for (const [name, field] of fields) {
    const fault = faultOf(field, holders.get(field.number))
    if (fault !== undefined) throw new TypeError(`Protobuf field "${name}": ${fault}`)
    holders.set(field.number, name)
  }
}

/** Describes a message and all that it holds, as protoc would for one file. */
const describe = (root: Fields): ProtobufDescriptor.MessageDescriptor => {
  const names = new Map<Fields, string>()
  const messages: Array<ProtobufDescriptor.DescriptorProto> = []

  const typeOf = (type: Type) =>
    isScalar(type) ? { type: scalars[type].code } : { type: messageCode, type_name: `.${add(fieldsOf(type)!)}` }

  const add = (fields: Fields): string => {
    const known = names.get(fields)
    if (known !== undefined) return known
    const own = `Message${names.size}`
    names.set(fields, own)
    const entries: Array<ProtobufDescriptor.DescriptorProto> = []
    const oneofs: Array<ProtobufDescriptor.OneofDescriptorProto> = []
    const field = fields.map(([name, { key, kind, number, type }]): ProtobufDescriptor.FieldDescriptorProto => {
      if (kind === "map") {
        entries.push({
          name: `Entry${number}`,
          options: { map_entry: true },
          field: [
            { name: "key", number: 1, label: labels.optional, ...typeOf(key!) },
            { name: "value", number: 2, label: labels.optional, ...typeOf(type) }
          ]
        })
        return { name, number, label: labels.repeated, type: messageCode, type_name: `.${own}.Entry${number}` }
      }
      const label = kind === "repeated" ? labels.repeated : labels.optional
      const presence = kind === "optional" && {
        proto3_optional: true,
        oneof_index: oneofs.push({ name: `_${name}` }) - 1
      }
      return { name, number, label, ...typeOf(type), ...presence }
    })
    messages.push({ name: own, field, nested_type: entries, oneof_decl: oneofs })
    return own
  }

  const name = add(root)
  const registry = ProtobufDescriptor.make([{ name: "route.proto", syntax: "proto3", message_type: messages }])
  return Result.getOrThrow(registry).getMessage(name)!
}

/** One field as the bytes know it. `number` and `name` are dotted paths from the outermost message. */
export interface Slot {
  readonly number: string
  readonly name: string
  readonly type: string
}

const slotsOf = (fields: Fields): Array<Slot> =>
  fields.flatMap(([name, { key, kind, number, type }]) => {
    const item = isScalar(type) ? type : "message"
    const whole = kind === "map" ? `map of ${key} to ${item}` : kind === "repeated" ? `repeated ${item}` : item
    const inner = slotsOf(fieldsOf(type) ?? [])
    return [
      { number: String(number), name, type: whole },
      ...inner.map((slot) => ({ ...slot, number: `${number}.${slot.number}`, name: `${name}.${slot.name}` }))
    ]
  })

/** It carries its slots itself, since the command may read a contract made with another copy of this module. */
export type ProtobufFormat = Format & { readonly slots: () => ReadonlyArray<Slot> }

export const makeFormat = (record: Readonly<Record<string, Field>>): Format => {
  const fields = Object.entries(record)
  checkFields(fields)
  const descriptor = describe(fields)
  const encode = ProtobufMessage.encode(descriptor, { writeUnknownFields: false })
  const weigh = scaleOf(fields)
  const format: ProtobufFormat = {
    name: "protobuf",
    slots: () => slotsOf(fields),
    encode: (value) => Result.getOrThrow(encode(value as object)),
    decode: (bytes, maxDepth) => {
      try {
        if (bytes.length > maxUnweighed) checkWeight(weigh(ProtobufReader.make(bytes)))
        // Effect counts the outermost message as level 0, and our formats count it as 1.
        const options = { readUnknownFields: false, maxDepth: maxDepth - 1 }
        return Result.getOrThrow(ProtobufMessage.decode(descriptor, options)(bytes))
      } catch (error) {
        // The limit's metric knows this fault by its wording, which follows any key that the message quotes.
        const message = String(error)
        throw message.includes("nested at most ", message.lastIndexOf('"')) ? new RangeError(tooDeep(maxDepth)) : error
      }
    }
  }
  declared.set(format, fields)
  return format
}
