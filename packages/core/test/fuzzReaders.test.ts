import { expect, it } from "@effect/vitest"
import * as control from "../src/internal/shardy/control.ts"
import { readAnswer, readOffer } from "../src/internal/shardy/native.ts"
import { answer, kick, mutator, offer, rounds } from "./support/fuzz.ts"
import * as Raw from "../../project/support/raw.ts"

it("reads any offer, answer, kick or heartbeat without throwing", () => {
  const random = mutator(1)
  const seen = new Set()
  for (let round = 0; round < rounds * 5; round++) {
    for (const [read, fiberwire] of [
      [readOffer, offer("binary")],
      [readAnswer, answer("binary")]
    ]) {
      const value = read(
        Buffer.from(random.pick([random.asJson, random.mutate])(Buffer.from(JSON.stringify({ fiberwire }))))
      )
      seen.add(`${read === readOffer} ${value === undefined}`)
      if (value !== undefined)
        expect(Number.isSafeInteger(value.maxMessageSize) && value.maxMessageSize >= 0).toBe(true)
    }
    expect(control.readKick(Raw.block(4, random.mutate(kick.subarray(4)))).reason).toMatch(/^[A-Z][A-Za-z]+$/)
    expect(Number.isSafeInteger(control.nativeControl.read(Raw.block(2, random.bytes(random.int(12)))).received)).toBe(
      true
    )
  }
  expect(seen.size).toBe(4)
})
