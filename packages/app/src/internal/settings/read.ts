import * as ConfigProvider from "effect/ConfigProvider"
import * as Effect from "effect/Effect"
import { refuse, type SettingsError } from "./error.ts"
import type { SettingKind } from "./kinds.ts"
import { settingName, table, type Values } from "./table.ts"

// Quotes and a CR reach the environment by way of `docker --env-file` and the like.
const cleaned = (value = ""): string =>
  value
    .trim()
    .replace(/^(["'])(.*)\1$/, "$2")
    .trim()

/** A missing quote or line break puts the next setting into a value, and a URL may hold a password. */
const shown = (value: string): string =>
  JSON.stringify(
    value
      .replace(/([\r\n=]).+/s, "$1...")
      .replace(/^(.*?\/\/)?.*@/, "$1...@")
      .slice(0, 80)
  )

/** Unlike with `ConfigProvider.orElse`, neither a blank value nor `ENV_OTHER` hides the `ENV` of the second. */
export const over = (first: ConfigProvider.ConfigProvider, second: ConfigProvider.ConfigProvider) =>
  ConfigProvider.make(
    Effect.fnUntraced(function* (path) {
      const upper = yield* first.load(path)
      if (cleaned(upper?.value) !== "") return upper
      const lower = yield* second.load(path)
      if (upper === undefined || upper._tag === "Value") return lower ?? upper
      if (upper._tag === "Array") return ConfigProvider.makeArray(upper.length, lower?.value)
      const keys = new Set([...upper.keys, ...(lower?._tag === "Record" ? lower.keys : [])])
      return ConfigProvider.makeRecord(keys, lower?.value)
    })
  )

export const readOne = Effect.fnUntraced(function* <A>(name: string, kind: SettingKind<A>) {
  const provider = yield* ConfigProvider.ConfigProvider
  const node = yield* Effect.catch(provider.load([name]), ({ message }) => refuse(`Cannot read ${name}: ${message}`))
  const given = cleaned(node?.value)
  if (given === "") return undefined
  const value = kind.parse(given)
  if (value !== undefined) return value
  return yield* refuse(`The setting ${name} is ${kind.secret ? "not valid" : shown(given)}. It must be ${kind.allowed}`)
})

/** Reads and checks the whole table from the ConfigProvider. */
export const readAll: Effect.Effect<Values, SettingsError> = Effect.forEach(
  Object.entries<SettingKind<unknown>>(table),
  ([key, kind]) => Effect.map(readOne(settingName(key), kind), (value) => [key, value] as const)
).pipe(Effect.map((entries) => Object.fromEntries(entries) as Values))
