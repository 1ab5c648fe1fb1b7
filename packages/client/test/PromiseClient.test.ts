import { Effect, Layer, ManagedRuntime } from "effect"
import { Protocol, Server } from "fiberwire"
import { PromiseClient } from "fiberwire/client"
import { NodeTransport } from "fiberwire/node"
import { expect, it, onTestFinished, vi } from "vitest"
import { makeService, Service, TooBig } from "./support/service.ts"

const start = async (options = {}, wire = Layer.empty) => {
  const { seen, provideTo } = makeService()
  const server = provideTo(Server.layer(Service, { limits: { drainTimeout: 0 } }))
  const runtime = ManagedRuntime.make(Layer.provide(server, [NodeTransport.layerWebSocket({ port: 0 }), wire]))
  const url = await runtime.runPromise(Effect.map(Server.Server, ({ urls }) => urls[0]))
  const client = await PromiseClient.connect(Service, { url, ...options })
  onTestFinished(() => client.connection.close().then(() => runtime.dispose()))
  return { client, seen, runtime, url }
}

it.each([true, false])("calls, listens and answers (native server: %s)", async (native) => {
  const half = async (n) => {
    if (n > 10) throw new TooBig({ limit: 10 })
    return n / 2
  }
  const { client, seen } = await start({ handlers: { half } }, Protocol.layerShardy({ native }))
  expect(client.connection.state).toMatchObject({ _tag: "Connected", native })
  await client.note("hello")
  expect(await client.double(21)).toBe(42)
  expect(seen.notes).toEqual(["hello"])
  await expect(client.double(101)).rejects.toBeInstanceOf(TooBig)
  expect(await client.askBack(8)).toBe(4)
  await expect(client.askBack(12)).rejects.toMatchObject({ _tag: "TooBig", limit: 10 })

  const ticks = []
  const stop = client.on.tick((n) => ticks.push(n))
  await client.pushMany(2)
  stop()
  await client.pushMany(2)
  expect(ticks).toEqual([0, 1])
})

it("cancels a call with its signal", async () => {
  const { client, seen } = await start()
  const controller = new AbortController()
  const call = client.hang(undefined, { signal: controller.signal })
  await vi.waitFor(() => expect(seen.hanging).toBe(1))
  controller.abort(new Error("enough"))
  await expect(call).rejects.toThrow("enough")
  await vi.waitFor(() => expect(seen.interrupted).toBe(1))
  await expect(client.note("never", { signal: controller.signal })).rejects.toThrow("enough")
  await client.double(1)
  expect(seen.notes).toEqual([])
})

it("iterates a stream, and ends it on a break or an abort", async () => {
  const { client, seen } = await start()
  expect(await Array.fromAsync(client.count(3))).toEqual([1, 2, 3])
  await expect(Array.fromAsync(client.count(-3))).rejects.toBeInstanceOf(TooBig)
  for await (const n of client.count(1_000_000)) if (n === 5) break
  const controller = new AbortController()
  const items = client.count(1_000_000, { signal: controller.signal })[Symbol.asyncIterator]()
  await items.next()
  controller.abort(new Error("enough"))
  await vi.waitFor(() => expect(seen.streamsEnded).toBe(4))
  await expect(items.next()).rejects.toThrow("enough")
})

it("serves a stream from an async generator", async () => {
  const upTo = async function* (last) {
    for (let n = 1; n <= last; n++) yield n
  }
  const { client } = await start({ handlers: { upTo } })
  expect(await client.sumBack(100)).toBe(5050)
})

it("rejects pending calls and reports the state when the server stops", async () => {
  const { client, seen, runtime, url } = await start()
  const states = []
  client.connection.onChange((state) => states.push(state._tag))
  const call = client.hang().catch((error) => error)
  await vi.waitFor(() => expect(seen.hanging).toBe(1))
  await runtime.dispose()
  expect(await call).toMatchObject({ _tag: "Disconnected", reason: "ServerDown" })
  await vi.waitFor(() => expect(states).toEqual(["Closed"]))
  await expect(PromiseClient.connect(Service, { url })).rejects.toMatchObject({ reason: "Unreachable" })
})

it("closes when its own signal aborts", async () => {
  const controller = new AbortController()
  const { client } = await start({ signal: controller.signal })
  controller.abort()
  await expect(client.double(1)).rejects.toMatchObject({ reason: "Closed" })
})

it("works on a WebSocket that has no bufferedAmount, as React Native's", async () => {
  vi.stubGlobal(
    "WebSocket",
    class extends WebSocket {
      get bufferedAmount() {
        return undefined
      }
    }
  )
  onTestFinished(() => vi.unstubAllGlobals())
  const { client } = await start()
  for (const n of [1, 2, 3]) expect(await client.double(n)).toBe(2 * n)
})
