import { Config, Effect, Option, Redacted, Schema } from "effect"
import { randomBytes } from "node:crypto"
import { existsSync, readFileSync, writeFileSync } from "node:fs"

const file = "data/secret"
const Secret = Schema.Redacted(Schema.String.check(Schema.isMinLength(32)))

const keptSecret = () => {
  if (!existsSync(file)) writeFileSync(file, randomBytes(32).toString("hex"), { mode: 0o600, flush: true })
  return Redacted.make(readFileSync(file, "utf8"))
}

/** What signs the guests' tokens. Every process of the game needs the same one. */
export const tokenSecret = Config.option(Config.schema(Secret, "TOKEN_SECRET")).pipe(
  Effect.map(Option.getOrElse(keptSecret))
)
