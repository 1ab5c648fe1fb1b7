// The binary envelope as `docs/reference/wire.md` describes it, written for reading. `BinaryEnvelope` stands in for it, and
// shares no code with it, so that a property test can hold the two together.
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaTransformation from "effect/SchemaTransformation"
import { decodeText, encodeText } from "../../../base/src/bytes.ts"
import { Type } from "../Payload.ts"

const Varint = Schema.Int.check(Schema.isBetween({ minimum: 0, maximum: 2 ** 31 - 1 }))

const Fields = Schema.Struct({
  type: Schema.Literals(Object.values(Type)),
  id: Varint,
  name: Schema.String,
  error: Schema.String,
  trace: Schema.optional(Schema.String),
  data: Schema.Uint8Array
})

const [errorBit, traceBit] = [8, 16]
const withRoute: ReadonlyArray<number> = [Type.Request, Type.Command, Type.Subscribe]

const varint = (n: number): Array<number> => (n < 128 ? [n] : [128 + (n % 128), ...varint(Math.floor(n / 128))])
const text = (value: string) => [...varint(encodeText(value).length), ...encodeText(value)]

const write = (routes: ReadonlyArray<string>, { type, id, name, error, trace, data }: typeof Fields.Type) =>
  Uint8Array.from([
    type + (error === "" ? 0 : errorBit) + (trace === undefined ? 0 : traceBit),
    ...(type === Type.Command ? [] : varint(id)),
    ...(!withRoute.includes(type) ? [] : routes.includes(name) ? varint(routes.indexOf(name) + 1) : [0, ...text(name)]),
    ...(error === "" ? [] : text(error)),
    ...(trace === undefined ? [] : text(trace)),
    ...data
  ])

/** `Fields` then refuses an unknown type, an id over 31 bits, and a route number that has no name. */
const read = (routes: ReadonlyArray<string>, body: Uint8Array) => {
  let at = 0
  const take = (size: number) => {
    if (at + size > body.length) throw new RangeError("The envelope is cut short")
    return body.slice(at, (at += size))
  }
  const readVarint = (bytesLeft = 5): number => {
    if (bytesLeft === 0) throw new RangeError("A varint has at most 5 bytes")
    const byte = take(1)[0]!
    return byte < 128 ? byte : byte - 128 + 128 * readVarint(bytesLeft - 1)
  }
  const readText = () => decodeText(take(readVarint()))
  const readRoute = (number: number) => (number === 0 ? readText() : routes[number - 1])

  const flags = take(1)[0]!
  const type = flags & ~(errorBit | traceBit)
  const id = type === Type.Command ? 0 : readVarint()
  const name = withRoute.includes(type) ? readRoute(readVarint()) : ""
  const error = flags & errorBit ? readText() : ""
  const trace = flags & traceBit ? readText() : undefined
  return { type, id, name, error, trace, data: body.slice(at) } as typeof Fields.Type
}

const invalid = (error: unknown) => new SchemaIssue.InvalidValue({ message: String(error) })

/** A payload from and to the body of a Data block, given the dictionary of its direction. */
export const binaryEnvelopeSchema = (routes: ReadonlyArray<string>) =>
  Schema.Uint8Array.pipe(
    Schema.decodeTo(
      Fields,
      SchemaTransformation.transformEffect<typeof Fields.Type, Uint8Array>({
        decode: (body) => Effect.try({ try: () => read(routes, body), catch: invalid }),
        encode: (fields) => Effect.succeed(write(routes, fields))
      })
    )
  )
