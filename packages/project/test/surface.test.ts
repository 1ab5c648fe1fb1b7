// What the package promises: its exports.
import { readFileSync } from "node:fs"
import * as Path from "node:path"
import { fileURLToPath } from "node:url"
import { describe, expect, it } from "vitest"

const root = fileURLToPath(new URL("../../..", import.meta.url))
const read = (file) => readFileSync(Path.resolve(root, file), "utf8")
const manifest = JSON.parse(read("package.json"))

const declaration = /^export (?:declare )?(?:abstract )?(const|class|function|interface|type|namespace) (\w+)/gm
const reExport = /^export (type )?(\* as \w+|\*|\{[^}]*\})(?: from "(.+)")?$/gm

/** A module's exports, through its re-exports. */
const exportsOf = (file) => {
  const text = read(file)
  const target = (specifier) => Path.resolve(root, Path.dirname(file), specifier)
  const own = Array.from(text.matchAll(declaration), ({ 1: keyword, 2: name, index }) => ({
    name,
    isValue: !["interface", "type", "namespace"].includes(keyword),
    isDocumented: text.slice(0, index).endsWith("*/\n")
  }))
  const passedOn = [...text.matchAll(reExport)].flatMap(([, typeOnly, what, specifier]) => {
    if (what === "*") return exportsOf(target(specifier))
    if (what.startsWith("*"))
      return exportsOf(target(specifier)).map((one) => ({ ...one, name: `${what.slice(5)}.${one.name}` }))
    return what.match(/\w+/g).flatMap((name) => {
      const source = specifier ?? new RegExp(`import [^}]*\\b${name}\\b[^}]*\\} from "(.+)"`).exec(text)[1]
      const found = exportsOf(target(source)).filter((one) => one.name === name)
      return found.map((one) => ({ ...one, isValue: one.isValue && !typeOnly }))
    })
  })
  return [...own, ...passedOn]
}

const entries = Object.entries(manifest.exports)
  .filter(([, paths]) => paths["fiberwire-source"] !== undefined)
  .map(([subpath, paths]) => ({ name: `fiberwire${subpath.slice(1)}`, exports: exportsOf(paths["fiberwire-source"]) }))

const namesOf = (exports) => [...new Set(exports.map(({ name }) => name))].toSorted()

it("exports what exports.txt lists", async () => {
  const lines = entries.flatMap(({ name, exports }) => namesOf(exports).map((one) => `${name} ${one}\n`))
  await expect(lines.join("")).toMatchFileSnapshot(Path.join(root, "exports.txt"))
})

describe.each(entries)("$name", ({ name, exports }) => {
  it("has no value that the list misses", async () => {
    const loaded = Object.entries(await import(name)).flatMap(([key, value]) =>
      value[Symbol.toStringTag] === "Module" ? Object.keys(value).map((member) => `${key}.${member}`) : [key]
    )
    expect(loaded.toSorted()).toEqual(namesOf(exports.filter(({ isValue }) => isValue)))
  })

  it("documents each export", () => {
    const documented = namesOf(exports.filter(({ isDocumented }) => isDocumented))
    expect(namesOf(exports).filter((one) => !documented.includes(one))).toEqual([])
  })
})
