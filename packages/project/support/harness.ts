import { Cause, Effect, Layer, Logger, Stream } from "effect"
import { TestNetwork, TestServer } from "fiberwire/testing"

/** The two kinds of client, for `describe.each`. */
export const peers = [
  { kind: "native", plain: false },
  { kind: "plain", plain: true }
]

/** Collects log lines in place of printing them. */
export const captureLogs = () => {
  const lines: Array<{ level: string; text: string }> = []
  const logger = Logger.make(({ logLevel, message, cause }) => {
    lines.push({ level: logLevel, text: `${message} ${Cause.pretty(cause)}`.trim() })
  })
  const errors = () => lines.filter(({ level }) => level === "Error").map(({ text }) => text)
  return { lines, errors, layer: Logger.layer([logger]) }
}

/** Runs a generator against a test server made of the Layers. Its clients close before the server does. */
export const withServer = (contract, layers, body, options = {}) =>
  Effect.gen(body).pipe(Effect.scoped, Effect.provide(TestServer.layer(contract, options).pipe(Layer.provide(layers))))

/** Gathers a Stream in the background. The Effect it yields lets the network settle, and takes what has come. */
export const gather = Effect.fnUntraced(function* (stream) {
  const items: Array<unknown> = []
  const reading = Stream.runForEach(stream, (item) => Effect.sync(() => items.push(item)))
  yield* Effect.forkScoped(Effect.ignore(reading), { startImmediately: true })
  return Effect.map(TestNetwork.settle, () => items.splice(0))
})

/** An Effect that appends to a list when it runs. */
export const note = (list: Array<unknown>, entry: unknown) => Effect.sync(() => void list.push(entry))
