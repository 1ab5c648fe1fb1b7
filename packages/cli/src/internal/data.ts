// A message's bytes, with no Schema to say what they are.
import { isUtf8 } from "node:buffer"
import * as Effect from "effect/Effect"
import { block } from "../../../wire/src/seams.ts"
import { CommandFailure, messageOf } from "./output.ts"

const isText = (data: Uint8Array) => isUtf8(data) && !data.includes(0)

/** Text as it is, and other bytes as `base64:...`. */
export const toText = (data: Uint8Array): string =>
  isText(data) ? Buffer.from(data).toString() : `base64:${Buffer.from(data).toString("base64")}`

/** The keys that stand for data in JSON output: `text`, with `json` if it parses, or else `base64`. */
export const describe = (data: Uint8Array): { text?: string; json?: unknown; base64?: string } => {
  if (!isText(data)) return { base64: Buffer.from(data).toString("base64") }
  const text = toText(data)
  try {
    const json: unknown = JSON.parse(text)
    // Node parses deeper nesting than it can write.
    JSON.stringify([[json]])
    return { text, json }
  } catch {
    return { text }
  }
}

const readInput = async () => {
  const chunks: Array<Uint8Array> = []
  let size = 0
  for await (const chunk of process.stdin as AsyncIterable<Uint8Array>) {
    if ((size += chunk.length) > block.maxBodySize)
      throw new Error(`A message holds at most ${block.maxBodySize} bytes`)
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}

/** The bytes of a DATA argument: its UTF-8, or for `-`, standard input as it is. */
export const readData = (argument: string): Effect.Effect<Uint8Array, CommandFailure> =>
  argument !== "-"
    ? Effect.succeed(Buffer.from(argument))
    : Effect.tryPromise({
        try: readInput,
        catch: (error) => new CommandFailure({ message: `Cannot read standard input: ${messageOf(error)}` })
      })
