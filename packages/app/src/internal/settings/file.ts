import { readFile } from "node:fs/promises"
import { extname } from "node:path"
import * as ConfigProvider from "effect/ConfigProvider"
import * as Effect from "effect/Effect"
import * as Yaml from "effect/encoding/Yaml"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import { refuse } from "./error.ts"
import { settingName, table } from "./table.ts"

export interface SettingsFile {
  readonly provider: ConfigProvider.ConfigProvider
  /** Those at its top level. */
  readonly names: ReadonlyArray<string>
}

const holding = (tree: object): SettingsFile => ({
  provider: ConfigProvider.fromUnknown(tree),
  names: Object.keys(tree)
})

// A failure names a line and never quotes it, since it may hold a secret.
type Parsed = Result.Result<SettingsFile, string>

const squashed = (name: string): string => name.replace(/[_-]/g, "").toLowerCase()
const ownNames = new Map(Object.keys(table).map((key) => [squashed(key), settingName(key)]))
const lineAt = (text: string, offset: number): number => text.slice(0, offset).split("\n").length

const decode = (bytes: Uint8Array): Result.Result<string, string> => {
  const [first, second] = bytes
  const isLittle = (first === 0xff && second === 0xfe) || second === 0
  const isBig = (first === 0xfe && second === 0xff) || first === 0
  const decoded = new TextDecoder(isLittle ? "utf-16le" : isBig ? "utf-16be" : "utf-8").decode(bytes)
  const text = decoded.replace(/\r+\n|\r/g, "\n").replace(/^\uFEFF+/gm, "")
  // A comment in an old code page does no harm, but a value in one would be a guess.
  const bad = text.split("\n").findIndex((line) => /[\0\uFFFD]/.test(line.replace(/(^|\s)#[^"']*$|^\s*#.*/, "")))
  return bad < 0 ? Result.succeed(text) : Result.fail(`line ${bad + 1} is not UTF-8 or UTF-16. Save the file as UTF-8`)
}

const fromDotEnv = (text: string): Parsed => {
  // Effect's parser passes over a line that it cannot read, which would leave a setting at its default unseen.
  const line =
    /[^\S\n]*(?:(?:export[^\S\n]+)?([\w.-]+)[^\S\n]*[=:][^\S\n]*("(?:\\"|[^"])*"|'[^']*'|`[^`]*`)?.*|#.*)?(?:\n|$)/y
  const entries: Array<readonly [name: string, value: string]> = []
  while (line.lastIndex < text.length) {
    const start = line.lastIndex
    const [whole, name] = line.exec(text) ?? []
    if (whole === undefined) return Result.fail(`line ${lineAt(text, start)} is not NAME=value`)
    if (name === undefined) continue
    const value = whole.replace(/^[^=:]*./, "").trim()
    for (const spelling of new Set([name, ownNames.get(squashed(name)) ?? name])) entries.push([spelling, value])
  }
  return Result.succeed({
    provider: ConfigProvider.fromDotEnvContents(entries.map((entry) => entry.join("=")).join("\n")),
    names: entries.map(([name]) => name)
  })
}

const fromTree = (tree: unknown): Parsed => {
  if (tree === null) return Result.succeed(holding({}))
  if (!Predicate.isObject(tree)) return Result.fail("it must hold names and their values")
  const own: Record<string, unknown> = {}
  for (const [key, value] of Object.entries(tree)) {
    const name = ownNames.get(squashed(key.trim()))
    if (name === undefined) continue
    if (!Predicate.isObjectOrArray(value)) own[name] = value
    else if (name === key) return Result.fail(`${name} must be a single value`)
  }
  return Result.succeed(holding({ ...tree, ...own }))
}

const fromJson = (text: string): Parsed => {
  try {
    return fromTree(text.trim() === "" ? null : JSON.parse(text))
  } catch (error) {
    const offset = /at position (\d+)/.exec(String(error))?.[1]
    return Result.fail(`it is not valid JSON${offset === undefined ? "" : ` at line ${lineAt(text, Number(offset))}`}`)
  }
}

const fromYaml = (text: string): Parsed =>
  Yaml.parse(text).pipe(
    Result.mapError(({ message }) => `it is not valid YAML${/ at line \d+/.exec(message)?.[0] ?? ""}`),
    Result.flatMap(fromTree)
  )

const parsers: Readonly<Record<string, (text: string) => Parsed>> = {
  ".json": fromJson,
  ".yaml": fromYaml,
  ".yml": fromYaml
}

/** The named file, or else the first of `.env` and `.env.dev` that is there. */
export const loadFile = Effect.fnUntraced(function* (named: string | undefined) {
  for (const path of named === undefined ? [".env", ".env.dev"] : [named]) {
    const bytes = yield* Effect.promise(() => readFile(path).catch((error: NodeJS.ErrnoException) => error))
    // A folder called `.env` is most often Python's.
    if ("code" in bytes && named === undefined && (bytes.code === "ENOENT" || bytes.code === "EISDIR")) continue
    const parsed =
      "message" in bytes
        ? Result.fail(bytes.message)
        : Result.flatMap(decode(bytes), parsers[extname(path).toLowerCase()] ?? fromDotEnv)
    return Result.isSuccess(parsed)
      ? parsed.success
      : yield* refuse(`Cannot read the settings in ${path}: ${parsed.failure}`)
  }
  return holding({})
})
