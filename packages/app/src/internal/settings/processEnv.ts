import type * as ConfigProvider from "effect/ConfigProvider"
import * as Effect from "effect/Effect"

/** Puts the values of these names into `process.env` where it has none, until the scope closes. */
export const fillProcessEnv = Effect.fnUntraced(function* (
  names: ReadonlyArray<string>,
  provider: ConfigProvider.ConfigProvider
) {
  for (const name of names) {
    const before = process.env[name]
    // Workers inherit the environment, and must read the same file as their primary.
    if (before?.trim() || name === "SETTINGS_FILE") continue
    const node = yield* Effect.orDie(provider.load([name]))
    // What holds other values has no text of its own.
    const value = node === undefined ? "" : node.value
    if (value === undefined) continue
    yield* Effect.acquireRelease(
      Effect.sync(() => (process.env[name] = value)),
      () => Effect.sync(() => (before === undefined ? delete process.env[name] : (process.env[name] = before)))
    )
  }
})
