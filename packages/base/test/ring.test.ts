import { expect, it } from "@effect/vitest"
import { Ring } from "../src/ring.ts"

const filled = (capacity: number, ...items: Array<number>) => {
  const ring = new Ring<number>(capacity)
  for (const item of items) ring.push(item)
  return ring
}

it("drops the oldest when it is full, and counts every push", () => {
  expect(filled(3, 1, 2)).toMatchObject({ all: [1, 2], size: 2, isFull: false, pushed: 2 })
  expect(filled(3, 1, 2, 3, 4, 5)).toMatchObject({ all: [3, 4, 5], size: 3, isFull: true, pushed: 5 })
})

it("gives its items up oldest first, which makes room", () => {
  const ring = filled(4, 1, 2, 3, 4, 5)
  expect(ring.shift()).toBe(2)
  expect(ring.isFull).toBe(false)
  expect(ring.take(0)).toEqual([])
  expect(ring.take(1)).toEqual([3])
  expect(ring.take()).toEqual([4, 5])
  expect(ring.shift()).toBeUndefined()
  expect(ring.pushed).toBe(5)
})

it("keeps the order of the items that pass a test", () => {
  const ring = filled(4, 1, 2, 3, 4)
  ring.keep((item) => item % 2 === 0)
  ring.push(5)
  expect(ring.all).toEqual([2, 4, 5])
})
