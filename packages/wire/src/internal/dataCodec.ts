import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import type { Format } from "../Format.ts"
import { empty } from "../../../base/src/bytes.ts"

export const formatKey = "fiberwire/format"

const onceKey = "fiberwire/encodedOnce"

/** Marks a Schema whose objects never change, so that one which goes to many peers is encoded once for each format. */
export const encodedOnce = <S extends Schema.Top>(schema: S): S["Rebuild"] => schema.annotate({ [onceKey]: true })

const maxMessageLength = 500

/** Stands in for a value that failed its Schema or format. It is no Error, since a peer can cause one per message. */
export class BadData {
  readonly message: string
  constructor(problem: unknown) {
    const error = SchemaIssue.isIssue(problem) ? new Schema.SchemaError(problem) : problem
    // Cut first: the text may quote a peer's key of any length.
    const text = error instanceof Error ? error.message : String(error)
    const lines = (text.length > maxMessageLength ? `${text.slice(0, maxMessageLength - 1)}…` : text).split("\n")
    this.message = lines.map((line) => line.trim()).join(" ")
  }
}

// `annotate` writes to a Schema's last check when it has any.
const annotatedFormat = (ast: SchemaAST.AST): Format | undefined =>
  [...(ast.checks ?? []).toReversed(), ast]
    .map((node) => node.annotations?.[formatKey] as Format | undefined)
    .find(Boolean)

/** The format that a Schema fixes for itself, if any. */
export const formatOf = (schema: Schema.Top): Format | undefined =>
  annotatedFormat(schema.ast) ?? annotatedFormat(SchemaAST.toEncoded(schema.ast))

type Parser = (input: unknown) => Effect.Effect<unknown, SchemaIssue.Issue>

const parse = (parser: Parser, input: unknown): unknown => {
  const parsed = parser(input) as Exit.Exit<unknown, SchemaIssue.Issue>
  const exit = parsed._tag === "Success" ? parsed : Effect.runSyncExit(parsed)
  return exit._tag === "Success" ? exit.value : new BadData(Cause.squash(exit.cause))
}

/** A Schema made ready for the wire. Nothing here throws: every fault comes back as BadData. */
export class DataCodec {
  /** The Schema between values and what the format takes. */
  readonly schema: Schema.Codec<unknown, unknown>
  readonly ownFormat: Format | undefined
  readonly isVoid: boolean
  private readonly decoder: Parser
  private readonly encoder: Parser
  private readonly known: WeakMap<object, Map<Format, Uint8Array | BadData>> | undefined

  constructor(schema: Schema.Codec<unknown, unknown>) {
    this.ownFormat = formatOf(schema)
    this.known = schema.ast.annotations?.[onceKey] ? new WeakMap() : undefined
    this.isVoid = SchemaAST.isVoid(schema.ast)
    this.schema = this.ownFormat === undefined ? Schema.toCodecJson(schema) : schema
    this.decoder = SchemaParser.decodeUnknownEffect(this.schema)
    this.encoder = SchemaParser.encodeUnknownEffect(this.schema)
  }

  fromEncoded(encoded: unknown): unknown {
    return parse(this.decoder, encoded)
  }

  toEncoded(value: unknown): unknown {
    return parse(this.encoder, value)
  }

  decode(data: Uint8Array, format: Format, maxDepth: number): unknown {
    if (this.isVoid) return undefined
    try {
      return this.fromEncoded((this.ownFormat ?? format).decode(data, maxDepth))
    } catch (error) {
      return new BadData(error)
    }
  }

  encode(value: unknown, format: Format): Uint8Array | BadData {
    if (this.known === undefined || typeof value !== "object" || value === null) return this.write(value, format)
    const byFormat = this.known.get(value) ?? new Map<Format, Uint8Array | BadData>()
    if (!byFormat.has(format)) this.known.set(value, byFormat.set(format, this.write(value, format)))
    return byFormat.get(format)!
  }

  private write(value: unknown, format: Format): Uint8Array | BadData {
    if (this.isVoid) return empty
    try {
      const encoded = this.toEncoded(value)
      return encoded instanceof BadData ? encoded : (this.ownFormat ?? format).encode(encoded)
    } catch (error) {
      return new BadData(error)
    }
  }
}
