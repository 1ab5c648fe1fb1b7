import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { spawnExample } from "../../project/support/exampleProcess.ts"
import { block, join, request, response, take } from "../../project/support/peer.ts"

it.live.each([
  { finalizer: "sends", deadline: 600_000, prints: /finalized/ },
  { finalizer: "hangs", deadline: 2000, prints: /ran out of time/ }
])(
  "on SIGTERM answers, kicks and exits by itself, with a finalizer that $finalizer",
  ({ finalizer, deadline, prints }) =>
    Effect.gen(function* () {
      const env = { FINALIZER: finalizer, DEADLINE: String(deadline) }
      const { child, printed, exit } = yield* spawnExample("../../app/test/support/stoppable.ts", env)
      const [, ...urls] = yield* printed(/(tcp:\S+)[^]*(ws:\S+)\s/)
      const peers = yield* Effect.forEach(urls, (url) => join(url))
      for (const peer of peers) yield* peer.send(request("slow", 1))
      yield* printed(/called[^]*called/)
      child.kill("SIGTERM")
      for (const peer of peers) {
        expect(yield* take(peer, 3)).toEqual([response("slow", 1, "done"), block(4, "3"), "closed"])
      }
      expect(yield* exit).toEqual({ code: 0, output: expect.stringMatching(prints) })
    }),
  30_000
)
