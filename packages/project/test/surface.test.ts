// What the package promises: its exports.
import * as Path from "node:path"
import { describe, expect, it } from "vitest"
import { root } from "../support/programs.ts"
import { entries } from "../support/surface.ts"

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
    const documented = namesOf(exports.filter(({ comment }) => comment !== undefined))
    expect(namesOf(exports).filter((one) => !documented.includes(one))).toEqual([])
  })

  it("shows an example in each module that has a constructor or a Layer", () => {
    const modulesOf = (some) => new Set(some.map((one) => one.name.split(".")[0]))
    const shown = modulesOf(exports.filter(({ comment }) => comment?.includes("@example")))
    const main = modulesOf(exports.filter((one) => /\.(make|layer\w*|connect|run)$/.test(one.name)))
    expect([...main].filter((module) => !shown.has(module))).toEqual([])
  })
})
