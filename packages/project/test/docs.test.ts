import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { afterAll, beforeAll, expect, it } from "vitest"
import { extract, pages, readPage } from "../support/docs.ts"
import { root, run } from "../support/programs.ts"

let folder: string
let files: Array<string>

const bin = (name: string) => join(root, "node_modules/.bin", name)

// Inside the package, where `fiberwire` resolves to its own sources.
beforeAll(() => {
  folder = mkdtempSync(join(root, ".docs-"))
  writeFileSync(join(folder, ".gitignore"), "*")
  files = pages.flatMap((page) => extract(page, join(folder, page)))
})
afterAll(() => rmSync(folder, { recursive: true }))

it("type-checks every block", { timeout: 120_000 }, async () => {
  const config = {
    extends: join(root, "tsconfig.json"),
    compilerOptions: { noUnusedLocals: false },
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

it.each(pages)("%s links only to files that exist", (page) => {
  const prose = readPage(page).replace(/```[^]*?```|`[^`\n]*`/g, "")
  const targets = Array.from(prose.matchAll(/\]\((?!\w+:|#)([^)#]+)/g), (match) => match[1]!)
  expect(targets.filter((target) => !existsSync(join(root, dirname(page), target)))).toEqual([])
})

it.each(pages)("%s has a table between each pair of figure markers", (page) => {
  expect(readPage(page).match(/<!-- figures:\S+ -->\s*<!--/g)).toBeNull()
})
