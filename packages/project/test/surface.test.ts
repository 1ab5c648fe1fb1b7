// What the package promises: its exports, and which folder may import which.
import { readdirSync, readFileSync } from "node:fs"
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

const mayImport = {
  base: [],
  wire: ["base"],
  core: ["base", "wire"],
  client: ["base", "wire", "core"],
  dialects: ["wire", "core"],
  rooms: ["base", "wire", "core", "client"],
  testing: ["base", "wire", "core", "client"],
  node: ["base", "wire", "core", "client"],
  proxy: ["base", "core", "node"],
  logs: ["base", "core"],
  operations: ["base", "wire", "core", "client", "rooms", "node", "logs"],
  app: ["base", "core", "dialects", "rooms", "node", "proxy", "logs", "operations"],
  cluster: ["base", "wire", "core", "client", "rooms", "node", "operations", "app"],
  cli: ["base", "wire", "core", "client", "node"]
}
const portable = ["base", "wire", "core", "client", "dialects", "rooms", "testing"]
const dependencies = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies })

it("has a rule for the imports of each shipped folder", () => {
  const shipped = readdirSync(Path.join(root, "packages")).filter(
    (name) => !["examples", "bench", "project"].includes(name)
  )
  expect(Object.keys(mayImport).toSorted()).toEqual(shipped.toSorted())
})

it.each(Object.entries(mayImport))("%s imports only what it may", (folder, allowed) => {
  const source = Path.join(root, "packages", folder, "src")
  const files = readdirSync(source, { recursive: true }).filter((file) => file.endsWith(".ts"))
  const isAllowed = (file, specifier) => {
    if (specifier.startsWith("node:") || specifier === "ws") return !portable.includes(folder)
    if (!specifier.startsWith(".")) return dependencies.some((name) => `${specifier}/`.startsWith(`${name}/`))
    const [other, ...path] = Path.relative(Path.join(root, "packages"), Path.join(source, file, "..", specifier)).split(
      Path.sep
    )
    // The dialects show that the Protocol seam is enough, by using nothing else.
    return other === folder || (allowed.includes(other) && !(folder === "dialects" && path.includes("internal")))
  }
  const faults = files.flatMap((file) => {
    const text = read(Path.join(source, file))
    const imports = Array.from(
      text.matchAll(/^(?:import |(?:import|export|\}).* from )"([^"]+)"$/gm),
      (match) => match[1]
    )
    const usesBuffer = portable.includes(folder) && /\bBuffer\./.test(text) ? ["Buffer"] : []
    return [...imports.filter((specifier) => !isAllowed(file, specifier)), ...usesBuffer].map(
      (what) => `${file}: ${what}`
    )
  })
  expect(faults).toEqual([])
})
