/** Shardy's unit of framing: `type u8 | body length u24 big-endian | body`. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaTransformation from "effect/SchemaTransformation"
import * as block from "./internal/block.ts"

/** The kinds of block. */
export const Type = block.Type
export type Type = (typeof Type)[keyof typeof Type]

/** One frame of Shardy's wire: its kind, and its bytes without the header. */
export interface Block {
  readonly type: Type
  readonly body: Uint8Array
}

const invalid = (message: string) => Effect.fail(new SchemaIssue.InvalidValue({ message }))

/** Exactly one block, from and to its bytes. */
export const FromBytes: Schema.Codec<Block, Uint8Array> = /* @__PURE__ */ (() =>
  Schema.Uint8Array.pipe(
    Schema.decodeTo(
      Schema.Struct({ type: Schema.Literals([0, 1, 2, 3, 4]), body: Schema.Uint8Array }),
      SchemaTransformation.transformEffect<Block, Uint8Array>({
        decode: (bytes) =>
          bytes.length >= block.headerSize && block.framing.frameSize(bytes, 0) === bytes.length
            ? Effect.succeed({ type: block.typeOf(bytes), body: block.bodyOf(bytes) })
            : invalid("Expected exactly one block"),
        encode: ({ type, body }) =>
          body.length <= block.maxBodySize
            ? Effect.succeed(block.encode(type, body))
            : invalid(`Expected a body of at most ${block.maxBodySize} bytes`)
      })
    )
  ))()
