// What each entry of the package exports, read from its sources.
import { readFileSync } from "node:fs"
import { dirname, resolve } from "node:path"
import { root } from "./programs.ts"

interface Export {
  readonly name: string
  readonly isValue: boolean
  readonly isType: boolean
  readonly typeParameters: number
  readonly comment: string | undefined
}

const read = (file: string) => readFileSync(resolve(root, file), "utf8")

const declaration = /^export (?:declare )?(?:abstract )?(const|class|function|interface|type|namespace) (\w+)/gm
const reExport = /^export (type )?(\* as \w+|\*|\{[^}]*\})(?: from "(.+)")?$/gm

/** How many type parameters the text starts with. */
const countParameters = (text: string) => {
  if (!text.startsWith("<")) return 0
  let count = 1
  let depth = 0
  for (const character of text.replaceAll("=>", "")) {
    if ("<{[(".includes(character)) depth++
    else if (">}])".includes(character) && --depth === 0) break
    else if (character === "," && depth === 1) count++
  }
  return count
}

/** A module's exports, through its re-exports. */
const exportsOf = (file: string): Array<Export> => {
  const text = read(file)
  const target = (specifier: string) => resolve(root, dirname(file), specifier)
  const commentAbove = (index: number) =>
    text.slice(0, index).endsWith("*/\n") ? text.slice(text.lastIndexOf("/**", index), index) : undefined
  const own = Array.from(text.matchAll(declaration), ({ 0: head, 1: keyword, 2: name, index }) => ({
    name,
    isValue: !["interface", "type", "namespace"].includes(keyword),
    isType: ["interface", "type", "class"].includes(keyword),
    typeParameters: countParameters(text.slice(index + head.length)),
    comment: commentAbove(index)
  }))
  const passedOn = [...text.matchAll(reExport)].flatMap(({ 1: typeOnly, 2: what, 3: specifier, index }) => {
    if (what === "*") return exportsOf(target(specifier))
    if (what.startsWith("*"))
      return exportsOf(target(specifier)).map((one) => ({ ...one, name: `${what.slice(5)}.${one.name}` }))
    return (what.match(/\w+/g) ?? []).flatMap((name) => {
      const source = specifier ?? new RegExp(`import [^}]*\\b${name}\\b[^}]*\\} from "(.+)"`).exec(text)?.[1]
      const found = source === undefined ? [] : exportsOf(target(source)).filter((one) => one.name === name)
      return found.map((one) => ({
        ...one,
        isValue: one.isValue && !typeOnly,
        comment: one.comment ?? commentAbove(index)
      }))
    })
  })
  return [...own, ...passedOn]
}

/** Each entry, by the name that users import. */
export const entries = Object.entries<Record<string, string>>(JSON.parse(read("package.json")).exports)
  .filter(([, paths]) => paths["fiberwire-source"] !== undefined)
  .map(([subpath, paths]) => ({ name: `fiberwire${subpath.slice(1)}`, exports: exportsOf(paths["fiberwire-source"]) }))
