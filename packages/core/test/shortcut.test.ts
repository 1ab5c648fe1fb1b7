// The two runs of `onBothPaths` are worth having only if they differ.
import { describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Layer } from "effect"
import { Commander, Contract, Route } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { peers, withServer } from "../../project/support/harness.ts"
import { throughStreams } from "../../project/support/paths.ts"
import { Connection } from "../src/internal/protocol/connection.ts"
import { onTestFinished, vi } from "vitest"

const Api = Contract.make("api", { server: { echo: Route.request({ payload: Route.Text, success: Route.Text }) } })
const ApiLive = Api.toLayer({ echo: Effect.succeed })
const untouched = Commander.layer((incoming, { dispatch }) => dispatch(incoming))

/** Yields how many connections have taken the shortcut. */
const watchShortcut = () => {
  const { mock, mockRestore } = vi.spyOn(Connection.prototype, "takeRead")
  onTestFinished(() => mockRestore())
  return () => new Set(mock.contexts.filter((_, index) => mock.results[index].value)).size
}

describe.each(peers)("with a $kind client", ({ plain }) => {
  const talk = ({ server = Layer.empty, client: own = Layer.empty } = {}) =>
    withServer(Api, [ApiLive, server], function* () {
      const { client } = yield* Effect.provide(TestNetwork.connect(Api, { plain }), own)
      expect([yield* client.echo("a"), yield* client.echo("b")]).toEqual(["a", "b"])
    })

  it.effect("both ends take the shortcut by default", () => {
    const takers = watchShortcut()
    return Effect.map(talk(), () => expect(takers()).toBe(2))
  })

  it.effect("neither does once a Commander passes on another Stream", () => {
    const takers = watchShortcut()
    return Effect.map(throughStreams(talk()), () => expect(takers()).toBe(0))
  })

  it.effect.each(["server", "client"])("a run through the Streams fails if the %s gets past them", (end) =>
    Effect.map(Effect.flip(Effect.sandbox(throughStreams(talk({ [end]: untouched })))), (cause) =>
      expect(Cause.pretty(cause)).toContain("got past the Streams")
    )
  )
})
