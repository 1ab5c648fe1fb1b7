// Rules about who imports whom. Each takes sources as { "core/src/Hub.ts": text }, and returns a line for each fault.
import { posix } from "node:path"

type Sources = Record<string, string>
type Directions = Record<string, ReadonlyArray<string>>

const statement = /^(?:import|export) (type )?(\{[^}]*\}|\*(?: as \w+)?|\w+(?:, \{[^}]*\})?) from "([^"]+)"/gm
const bareOrLazy = /^import "([^"]+)"|\bimport\(\s*"([^"]+)"/gm

const membersOf = (clause: string) =>
  clause.startsWith("{") ? Array.from(clause.matchAll(/(?:type )?(\w+)(?: as (\w+))?/g)) : []

/** `to` is a path from packages/, or a package's name. `import { type A }` loads its file, and `import type` does not. */
export const importsOf = (sources: Sources) =>
  Object.entries(sources).flatMap(([from, text]) => {
    const edge = (specifier: string, loads: boolean, names: Array<string>) => {
      const isLocal = specifier.startsWith(".")
      return { from, to: isLocal ? posix.join(from, "..", specifier) : specifier, isLocal, loads, names }
    }
    return [
      ...Array.from(text.matchAll(statement), ([, type, clause, specifier]) =>
        edge(specifier, !type, clause.startsWith("{") ? membersOf(clause).map((member) => member[1]) : ["*"])
      ),
      ...Array.from(text.matchAll(bareOrLazy), ([, bare, lazy]) => edge(bare ?? lazy, true, ["*"]))
    ]
  })

export const folderOf = (file: string) => file.split("/")[0]
const stageOf = (file: string) => /^core\/src\/internal\/(\w+)\//.exec(file)?.[1]
const show = ({ from, to }) => `${from} imports ${to}`
const crossings = (sources: Sources) =>
  importsOf(sources).filter(({ from, to, isLocal }) => isLocal && folderOf(from) !== folderOf(to))

export const internalImports = (sources: Sources) =>
  crossings(sources)
    .filter(({ to }) => to.includes("/internal/"))
    .map(show)

/** Imports that `allowed` does not list, and what it lists that nothing imports, so that it stays tight. */
const directionFaults = (edges, partOf: (file: string) => string, allowed: Directions) => [
  ...edges.filter(({ from, to }) => !allowed[partOf(from)]?.includes(partOf(to))).map(show),
  ...Object.entries(allowed).flatMap(([part, others]) =>
    others
      .filter((other) => !edges.some(({ from, to }) => partOf(from) === part && partOf(to) === other))
      .map((other) => `${part} no longer imports ${other}: take it off the list`)
  )
]

export const folderFaults = (sources: Sources, allowed: Directions) =>
  directionFaults(crossings(sources), folderOf, allowed)

export const stageFaults = (sources: Sources, allowed: Directions) => {
  const edges = importsOf(sources).filter(({ from }) => stageOf(from))
  const between = edges.filter(({ from, to }) => stageOf(to) && stageOf(to) !== stageOf(from))
  const roundabout = edges.filter(({ to }) => /^core\/src\/(seams|index)\.ts$/.test(to))
  return [...directionFaults(between, stageOf, allowed), ...roundabout.map(show)]
}

const shardyFile = /^core\/src\/internal\/shardy\/|^wire\/src\/(Block|Serializer|Validator|index)\.ts$/
const shardyName = /^(\*|block|encodeInto|.*Envelope.*)$/

/** What core's internal files, outside shardy/, import of Shardy's wire. */
export const shardyImports = (sources: Sources) =>
  importsOf(sources)
    .filter(({ from }) => from.startsWith("core/src/internal/") && stageOf(from) !== "shardy")
    .filter(
      ({ to, names }) => shardyFile.test(to) || (to === "wire/src/seams.ts" && names.some((it) => shardyName.test(it)))
    )
    .map(show)

const reExport = /^export (?:type )?(\{[^}]*\}|\* as (\w+)) from "[^"]+"$/gm

/** `most` bounds the number of names in a folder's seams.ts. */
export const seamFaults = (sources: Sources, most: Record<string, number>) => {
  const edges = crossings(sources)
  return Object.entries(sources)
    .filter(([file]) => /^\w+\/src\/seams\.ts$/.test(file))
    .flatMap(([file, text]) => {
      const names = Array.from(text.matchAll(reExport)).flatMap(
        ([, clause, whole]) => whole ?? membersOf(clause).map(([, name, alias]) => alias ?? name)
      )
      const used = edges.filter(({ to }) => to === file).flatMap((edge) => edge.names)
      const unnamed = text.replaceAll(reExport, "").match(/^export .*/gm) ?? []
      return [
        ...unnamed.map((line) => `${file} may only pass on names: ${line}`),
        ...names.filter((name) => !used.includes(name)).map((name) => `${file}: no other folder uses ${name}`),
        ...(names.length > (most[folderOf(file)] ?? Infinity) ? [`${file} has ${names.length} names`] : [])
      ]
    })
}

/** The sets of files that all reach each other, by Tarjan's algorithm. */
export const circles = (sources: Sources, { withTypes }: { withTypes: boolean }) => {
  const next = Map.groupBy(
    importsOf(sources).filter(({ isLocal, loads }) => isLocal && (loads || withTypes)),
    ({ from }) => from
  )
  const found: Array<Array<string>> = []
  const stack: Array<string> = []
  const lowest = new Map<string, number>()
  const visit = (file: string): number => {
    if (lowest.has(file)) return lowest.get(file)
    const depth = stack.push(file) - 1
    lowest.set(file, depth)
    const targets = (next.get(file) ?? []).map(({ to }) => to)
    lowest.set(file, Math.min(depth, ...targets.map(visit)))
    if (lowest.get(file) === depth) {
      const circle = stack.splice(depth)
      for (const member of circle) lowest.set(member, Infinity)
      if (circle.length > 1 || targets.includes(file)) found.push(circle.toSorted())
    }
    return lowest.get(file)
  }
  for (const file of next.keys()) visit(file)
  return found
}

/** Packages that are no dependency, and Node's own modules and Buffer in a `portable` folder. */
export const platformFaults = (sources: Sources, dependencies: Array<string>, portable: Array<string>) => {
  const isPortable = (file: string) => portable.includes(folderOf(file))
  const isAllowed = ({ from, to }) => {
    if (isPortable(from)) return /^effect(\/|$)/.test(to)
    return to.startsWith("node:") || dependencies.some((name) => `${to}/`.startsWith(`${name}/`))
  }
  return [
    ...importsOf(sources)
      .filter((edge) => !edge.isLocal && !isAllowed(edge))
      .map(show),
    ...Object.keys(sources)
      .filter((file) => isPortable(file) && /\bBuffer\./.test(sources[file]))
      .map((file) => `${file} uses Buffer`)
  ]
}
