import { readFileSync } from "node:fs"
import { expect, it } from "@effect/vitest"

const read = (path) => JSON.parse(readFileSync(new URL(`../../../${path}`, import.meta.url), "utf8"))

// Effect's unstable modules may break in a minor release.
it("the peer range of effect is the minor release that the tests run on", () => {
  const tested = `~${read("node_modules/effect/package.json").version}`
  for (const { peerDependencies, devDependencies } of [read("package.json"), read("package-lock.json").packages[""]]) {
    expect([peerDependencies.effect, devDependencies.effect]).toEqual([tested, tested])
  }
})
