import { expect, it } from "@effect/vitest"
import { pruned } from "../src/internal/pruned.ts"

it("a logged value is cut before it is formatted, and a small one is left as it is", () => {
  expect(pruned({ list: Array(1000).fill(1), later: 2 }, 4)).toEqual({ list: [1, 1, 1] })
  const small = { list: [1], error: new Error("x") }
  small.self = small
  expect(pruned(small, 100)).toBe(small)
})
