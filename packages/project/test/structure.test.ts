// The walls between folders, and between core's stages. Each rule is also shown to fail, on made-up files.
import { existsSync, readdirSync, readFileSync } from "node:fs"
import { join, sep } from "node:path"
import { describe, expect, it } from "vitest"
import * as Structure from "../support/structure.ts"

const folders = {
  base: [],
  wire: ["base"],
  core: ["base", "wire"],
  client: ["base", "wire", "core"],
  dialects: ["base", "wire", "core"],
  rooms: ["base", "wire", "core", "client"],
  testing: ["base", "wire", "core", "client", "rooms"],
  react: ["wire", "core", "client", "rooms"],
  node: ["base", "wire", "core", "client"],
  bun: ["base", "wire", "core", "node"],
  proxy: ["base", "core", "node"],
  logs: ["base", "core"],
  operations: ["base", "wire", "core", "client", "rooms", "node", "logs"],
  app: ["base", "core", "dialects", "rooms", "node", "proxy", "logs", "operations"],
  cluster: ["base", "wire", "core", "client", "rooms", "node", "operations", "app"],
  store: ["rooms", "app"],
  cli: ["wire", "core", "client", "rooms", "node"],
  bench: ["base", "wire", "core", "rooms"],
  examples: []
}
const unshipped = ["bench", "examples"]
const portable = ["base", "wire", "core", "client", "dialects", "rooms", "testing"]

const stages = {
  transport: [],
  routes: [],
  jwt: [],
  protocol: ["transport"],
  commander: ["routes", "protocol"],
  session: ["routes", "protocol", "commander"],
  shardy: ["routes", "protocol", "session"],
  server: ["transport", "routes", "protocol", "commander", "session"]
}

const packages = join(import.meta.dirname, "../..")
const read = (file) => readFileSync(join(packages, file), "utf8")
const all = Object.fromEntries(
  readdirSync(packages)
    .flatMap((folder) => ["src", "test", "support"].map((part) => join(folder, part)))
    .filter((part) => existsSync(join(packages, part)))
    .flatMap((part) => readdirSync(join(packages, part), { recursive: true }).map((file) => join(part, file)))
    .filter((file) => file.endsWith(".ts"))
    .map((file) => [file.replaceAll(sep, "/"), read(file)])
)
const only = (wanted) => Object.fromEntries(Object.entries(all).filter(([file]) => wanted(file.split("/"))))
const sources = only(([, part]) => part === "src")

describe("the sources", () => {
  it("have a rule for each folder", () => {
    expect(new Set(Object.keys(sources).map(Structure.folderOf))).toEqual(new Set(Object.keys(folders)))
  })

  it("import no other folder's internal/", () => expect(Structure.internalImports(sources)).toEqual([]))

  it("keep the direction between folders", () => expect(Structure.folderFaults(sources, folders)).toEqual([]))

  it("keep the direction between core's stages", () => expect(Structure.stageFaults(sources, stages)).toEqual([]))

  it("keep Shardy's wire out of the generic stages", () => {
    // It takes only the keys of these services, to tell whether two listeners are wired alike.
    expect(Structure.shardyImports(sources)).toEqual([
      "core/src/internal/server/wires.ts imports wire/src/Serializer.ts",
      "core/src/internal/server/wires.ts imports wire/src/Validator.ts"
    ])
  })

  it("have small seams, of names that are used", () => expect(Structure.seamFaults(all, { core: 40 })).toEqual([]))

  it("have no circle at run time", () => expect(Structure.circles(sources, { withTypes: false })).toEqual([]))

  it("have no circle of types over 12 files", () => {
    expect(Structure.circles(sources, { withTypes: true }).filter(({ length }) => length > 12)).toEqual([])
  })

  it("ship with only their dependencies, and leave Node out of the portable folders", () => {
    const { dependencies, peerDependencies } = JSON.parse(read("../package.json"))
    const shipped = only(([folder, part]) => part === "src" && !unshipped.includes(folder))
    const names = Object.keys({ ...dependencies, ...peerDependencies })
    expect(Structure.platformFaults(shipped, names, portable)).toEqual([])
  })
})

describe("the rules find", () => {
  it.each([
    `import { x } from "PATH"`,
    `import type {\n  X,\n  Y\n} from "PATH"`,
    `import * as x from "PATH"`,
    `import x from "PATH"`,
    `import "PATH"`,
    `export { x } from "PATH"`,
    `export * from "PATH"`,
    `const x = await import("PATH")`
  ])("another folder's internal/ in %j", (line) => {
    const files = {
      "a/src/A.ts": line.replace("PATH", "../../b/src/internal/x.ts"),
      "b/src/B.ts": line.replace("PATH", "./internal/x.ts")
    }
    expect(Structure.internalImports(files)).toEqual(["a/src/A.ts imports b/src/internal/x.ts"])
  })

  it("an import against the direction, and a permission that is not used", () => {
    const files = {
      "low/src/L.ts": `import type { H } from "../../high/src/H.ts"`,
      "high/src/H.ts": `import { L } from "../../low/src/L.ts"`
    }
    expect(Structure.folderFaults(files, { low: [], high: ["low", "base"] })).toEqual([
      "low/src/L.ts imports high/src/H.ts",
      "high no longer imports base: take it off the list"
    ])
  })

  it("a stage that imports one above it, directly or through an entry", () => {
    const files = {
      "core/src/internal/low/a.ts": `import type { B } from "../high/b.ts"\nimport { B } from "../../seams.ts"`,
      "core/src/internal/high/b.ts": `import { a } from "../low/a.ts"`
    }
    expect(Structure.stageFaults(files, { low: [], high: ["low"] })).toEqual([
      "core/src/internal/low/a.ts imports core/src/internal/high/b.ts",
      "core/src/internal/low/a.ts imports core/src/seams.ts"
    ])
  })

  it.each([
    ["{ kick }", "../shardy/control.ts", 1],
    ["{ Type }", "../../../../wire/src/Block.ts", 1],
    ["{ layerJson }", "../../../../wire/src/Serializer.ts", 1],
    ["{ Framer, block as b }", "../../../../wire/src/seams.ts", 1],
    ["{ type BinaryEnvelope }", "../../../../wire/src/seams.ts", 1],
    ["* as Wire", "../../../../wire/src/seams.ts", 1],
    ["{ Framer }", "../../../../wire/src/seams.ts", 0]
  ])("whether %s from %s is Shardy's", (names, path, faults) => {
    const line = `import ${names} from "${path}"`
    const files = { "core/src/internal/protocol/a.ts": line, "core/src/internal/shardy/b.ts": line }
    expect(Structure.shardyImports(files)).toHaveLength(faults)
  })

  it("seams that pass on everything, have a name to spare, or are too wide", () => {
    const files = {
      "a/src/seams.ts": `export * from "./x.ts"\nexport { own as used, type Spare } from "./y.ts"\nexport * as z from "./z.ts"`,
      "a/src/A.ts": `import type { Spare } from "./seams.ts"`,
      "b/src/B.ts": `import { used as mine, z } from "../../a/src/seams.ts"`
    }
    expect(Structure.seamFaults(files, { a: 2 })).toEqual([
      `a/src/seams.ts may only pass on names: export * from "./x.ts"`,
      "a/src/seams.ts: no other folder uses Spare",
      "a/src/seams.ts has 3 names"
    ])
  })

  it("circles, and tell those of types from those at run time", () => {
    const files = {
      "a.ts": `import { b } from "./b.ts"\nimport { e } from "./e.ts"`,
      "b.ts": `import { type C } from "./c.ts"`,
      "c.ts": `export { a } from "./a.ts"\nimport type { D } from "./d.ts"`,
      "d.ts": `import { b } from "./b.ts"\nimport { e } from "./e.ts"`,
      "e.ts": ""
    }
    expect(Structure.circles(files, { withTypes: false })).toEqual([["a.ts", "b.ts", "c.ts"]])
    expect(Structure.circles(files, { withTypes: true })).toEqual([["a.ts", "b.ts", "c.ts", "d.ts"]])
  })

  it("a package that is no dependency, and Node in a portable folder", () => {
    const text = `import "effect/Effect"\nimport "node:fs"\nimport "ws"\nBuffer.from("")`
    const files = { "web/a.ts": text, "server/b.ts": `${text}\nimport "wsx"` }
    expect(Structure.platformFaults(files, ["effect", "ws"], ["web"])).toEqual([
      "web/a.ts imports node:fs",
      "web/a.ts imports ws",
      "server/b.ts imports wsx",
      "web/a.ts uses Buffer"
    ])
  })
})
