import { expect, it } from "vitest"
import { seeded } from "../../project/support/random.ts"
import { FrameQueue } from "../src/internal/protocol/frameQueue.ts"
import { SharedFrame } from "../src/internal/protocol/frames.ts"
import { Account, processMemory } from "../../base/src/memory.ts"

const text = (bytes) => Buffer.from(bytes).toString()

it.each([1, 2, 3, 4, 5, 6])("queues that share frames act as plain arrays do, with seed %d", (seed) => {
  const random = seeded(seed)
  const sessions = Array.from({ length: 4 }, () => {
    const account = new Account()
    return { account, pending: new FrameQueue(account), sent: new FrameQueue(account), waiting: [], kept: [] }
  })
  for (let n = 0; n < 6000; n++) {
    const one = sessions[random.int(4)]
    const frame = Buffer.from(String(n).padEnd(random.int(20) === 0 ? 1500 : random.int(40)))
    const roll = random.int(200)
    if (roll < 150) {
      const shared = new SharedFrame(frame)
      for (const each of sessions.filter(() => random.int(10) > 0)) {
        each.pending.push(shared)
        each.waiting.push(text(frame))
      }
    } else if (roll < 180) {
      one.pending.push(frame)
      one.waiting.push(text(frame))
    } else if (roll < 186) (roll % 2 ? one.pending : one.sent).pack()
    else if (roll < 190) (roll % 2 ? one.pending : one.sent).tick()
    else if (roll < 196) {
      const taken = one.pending.take(1 + random.int(3000), one.sent).map(text)
      expect(taken).toEqual(one.waiting.splice(0, Math.max(1, taken.length)))
      one.kept.push(...taken)
    } else if (roll < 199) {
      const count = random.int(60)
      one.sent.drop(count)
      one.kept.splice(0, count)
    } else {
      one.pending.prepend(one.sent)
      one.waiting.unshift(...one.kept.splice(0))
    }
    expect([one.pending.count, one.sent.count]).toEqual([one.waiting.length, one.kept.length])
  }
  const shares = sessions.reduce(
    (sum, { account, pending, sent }) => sum + account.bytes + pending.share + sent.share,
    0
  )
  expect(shares).toBeCloseTo(processMemory.used, 2)
  for (const { account, pending, sent, waiting, kept } of sessions) {
    expect(pending.bytes).toBe(waiting.join("").length)
    pending.prepend(sent)
    expect(pending.take(Infinity, undefined).map(text)).toEqual([...kept, ...waiting])
    expect([account.bytes, pending.weight]).toEqual([0, 0])
  }
  expect(processMemory.used).toBe(0)
})
