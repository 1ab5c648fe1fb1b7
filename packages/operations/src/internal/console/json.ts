import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Format from "../../../../wire/src/Format.ts"

// Past any likely `maxDepth`, which the server still applies, and short of what a recursive Schema has stack for.
const maxDepth = 256

/** Decodes JSON from the page, under the checks that any peer's gets. */
export const fromJson =
  <A>(schema: Schema.Codec<A, unknown>) =>
  (bytes: Uint8Array): Effect.Effect<A, { readonly message: string }> =>
    Effect.flatMap(
      Effect.try({ try: () => Format.json.decode(bytes, maxDepth), catch: (error) => ({ message: String(error) }) }),
      Schema.decodeUnknownEffect(schema)
    )
