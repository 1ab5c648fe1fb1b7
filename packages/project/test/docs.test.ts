import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { afterAll, beforeAll, expect, it } from "vitest"
import { anchorsOf, brokenLinks, extract, modules, pages, paths, readPage } from "../support/docs.ts"
import { root, run } from "../support/programs.ts"

let folder: string
let files: Array<string>

const bin = (name: string) => join(root, "node_modules/.bin", name)

// Inside the package, where `fiberwire` resolves to its own sources.
beforeAll(() => {
  folder = mkdtempSync(join(root, ".docs-"))
  writeFileSync(join(folder, ".gitignore"), "*")
  files = [...pages, ...modules].flatMap((page) => extract(page, join(folder, page)))
})
afterAll(() => rmSync(folder, { recursive: true }))

it("type-checks every block, of the manual and of the doc comments", { timeout: 120_000 }, async () => {
  const config = {
    extends: join(root, "tsconfig.json"),
    compilerOptions: { noUnusedLocals: false, jsx: "react-jsx", paths },
    include: [],
    files
  }
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config))
  expect(files).toContain(join(folder, "README.md/server.ts"))
  expect(await run(folder, bin("tsc"))).toBe("")
})

it("passes the tests that the pages show", { timeout: 120_000 }, async () => {
  const resolve = { conditions: ["fiberwire-source"] }
  const config = { resolve, ssr: { resolve }, test: { testTimeout: 30_000 } }
  writeFileSync(join(folder, "vitest.config.js"), `export default ${JSON.stringify(config)}`)
  const count = files.filter((file) => file.endsWith(".test.ts")).length
  expect(await run(folder, bin("vitest"), "run", "--no-color")).toContain(`Test Files  ${count} passed (${count})`)
})

it("finds a block under each @example", () => {
  const unfenced = modules.filter((module) => /@example(?!.*\n *\* ```tsx?\n)/.test(readPage(module)))
  expect(unfenced).toEqual([])
})

it.each(pages)("%s links only to files and headings that exist", (page) => expect(brokenLinks(page)).toEqual([]))

it("tells a broken link from a sound one", () => {
  const headings = "# `Room.make`, again\n## Twice\n## Twice\n```sh\n# comment\n```\n"
  expect(anchorsOf(headings)).toEqual(["roommake-again", "twice", "twice-1"])
  const sound = ["#twice-1", "LICENSE", "CONTRIBUTING.md#commands", "https://example.com/#any"]
  const broken = ["#comment", "missing.md", "CONTRIBUTING.md#missing"]
  const links = [...sound, ...broken].map((link) => `[text](${link})`).join(" ")
  expect(brokenLinks("README.md", headings + links)).toEqual(broken)
})

it.each(pages)("%s has a table between each pair of figure markers", (page) => {
  expect(readPage(page).match(/<!-- figures:\S+ -->\s*<!--/g)).toBeNull()
})
