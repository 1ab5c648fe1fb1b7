import * as Context from "effect/Context"
import * as Effect from "effect/Effect"

const maxQuotedLength = 200

/** A peer's text, made safe for one log line. */
export const quoted = (text: string, maxLength = maxQuotedLength): string =>
  JSON.stringify(text.slice(0, maxLength)).replace(
    /[\u007f-\u009f\u2028\u2029]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`
  )

/** Marks a line as the runtime's own, for Shardy's log filters. */
export const system = (log: Effect.Effect<void>): Effect.Effect<void> => Effect.annotateLogs(log, "scope", "System")

/** Lets a logger whose level changes at run time say whether it would keep a connection's debug line. */
export const WantsDebug = Context.Reference<(connection: string) => boolean>("fiberwire/WantsDebug", {
  defaultValue: () => () => true
})
