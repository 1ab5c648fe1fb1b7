import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { BunTransport } from "fiberwire/bun"
import { serve } from "../../node/test/support/service.ts"

it.effect.each(["layerTcp", "layerWebSocket"])("%s says in one line that it needs Bun", (listener) =>
  Effect.gen(function* () {
    expect(yield* Effect.flip(serve(BunTransport[listener]({ port: 0 })))).toMatchObject({
      _tag: "TransportError",
      message: "Cannot listen on 127.0.0.1:0: BunTransport needs Bun. Run this with bun, or use NodeTransport"
    })
  })
)
