import { once } from "node:events"
import { type AddressInfo, connect, createServer } from "node:net"
import { DateTime, Effect, Layer, ManagedRuntime, References, Schema, Stream } from "effect"
import { describe, expect, it, onTestFinished } from "vitest"
import { Authenticator, Contract, Lifecycle, Protocol, Refused, Route, Server } from "fiberwire"
import { NodeTransport } from "fiberwire/node"
import { seeded } from "../../project/support/random.ts"
import { lacksMono, program } from "./support/mono.ts"

class SoldOut extends Schema.TaggedError<SoldOut>()("SoldOut", { item: Schema.String }) {}

const deskOf = (version: number) =>
  Contract.make("desk", {
    version,
    principal: Schema.String,
    server: {
      up: Route.command({ payload: Schema.Int }),
      echo: Route.request({ payload: Route.Bytes, success: Route.Bytes }),
      buy: Route.request({ payload: Schema.String, error: SoldOut }),
      whoami: Route.request({ success: Schema.String }),
      askMe: Route.request({ payload: Schema.String, success: Schema.String }),
      count: Route.stream({ payload: Schema.Int, item: Schema.Int }),
      hang: Route.request(),
      interrupted: Route.request({ success: Schema.Int }),
      kickMe: Route.command()
    },
    client: {
      down: Route.command({ payload: Schema.Int }),
      confirm: Route.request({ payload: Schema.String, success: Schema.String, error: SoldOut })
    }
  })

const serve = async (scheme = "tcp", { version = 1, protocol = {} } = {}) => {
  const Desk = deskOf(version)
  const seen = { numbers: [] as Array<number>, events: [] as Array<string>, interrupted: 0 }
  const countEnd = Effect.sync(() => seen.interrupted++)
  const note = (event: string) => Effect.sync(() => void seen.events.push(event))
  const runtime = ManagedRuntime.make(
    Server.layer(Desk, { tracing: true }).pipe(
      Layer.provide([
        Desk.toLayer({
          up: (number, session) => (seen.numbers.push(number), session.push.down(number)),
          echo: (bytes) => Effect.succeed(bytes),
          buy: (item) => Effect.fail(new SoldOut({ item })),
          whoami: (_, session) => Effect.succeed(session.principal),
          askMe: (how, session) =>
            Effect.catch(session.ask.confirm(how), (error) =>
              Effect.succeed(error._tag === "SoldOut" ? `SoldOut ${error.item}` : error.reason)
            ),
          count: (length) => Stream.ensuring(Stream.range(0, length - 1), countEnd),
          hang: () => Effect.ensuring(Effect.never, countEnd),
          interrupted: () => Effect.succeed(seen.interrupted),
          kickMe: (_, session) => Effect.andThen(session.push.down(9), session.kick("Normal", "Go to bed"))
        }),
        Authenticator.layer(Desk, (token = "guest") =>
          token === "wrong"
            ? Effect.fail(new Refused({ message: "Unknown token" }))
            : Effect.succeed({
                principal: token,
                userId: "ada",
                expiresAt: token === "brief" ? DateTime.makeUnsafe(Date.now() + 1000) : undefined
              })
        ),
        Lifecycle.layer(Desk, { onCut: () => note("cut"), onDisconnect: (_, why) => note(why.reason) }),
        Protocol.layerShardy(protocol),
        NodeTransport.layer(`${scheme}://127.0.0.1:0`)
      ]),
      Layer.provide(Layer.succeed(References.MinimumLogLevel, "Error"))
    )
  )
  onTestFinished(() => runtime.dispose())
  const { urls } = await runtime.runPromise(Effect.service(Server.Server))
  return { url: urls[0]!, seen }
}

/** Cuts each connection at a seeded byte, which for some is in the handshake. */
const cuttingRelay = async (url: string) => {
  const random = seeded(7)
  const address = new URL(url)
  const serverPort = Number(address.port)
  let connections = 0
  const relay = createServer({ noDelay: true }, (near) => {
    const far = connect({ port: serverPort, host: "127.0.0.1", noDelay: true })
    let left = ++connections % 10 === 0 ? random.int(1000) : 1300 + random.int(2000)
    for (const [from, to] of [
      [near, far],
      [far, near]
    ]) {
      from.on("error", () => {})
      from.on("close", () => to.destroy())
      from.on("data", (chunk: Buffer) => {
        if (left <= 0) return
        const passed = chunk.subarray(0, left)
        left -= chunk.length
        to.write(passed, left > 0 ? undefined : () => from.destroy())
      })
    }
  })
  await once(relay.listen(0, "127.0.0.1"), "listening")
  onTestFinished(() => void relay.close())
  address.port = String((relay.address() as AddressInfo).port)
  return address.href
}

describe.skipIf(lacksMono)("the C# client, against a server", { timeout: 60_000 }, () => {
  const client = program({ files: ["Scenarios.cs", "LiveSession.cs"], apart: true })

  it("carries 10,000 messages each way over 100 cuts, once and in order, on TCP and WebSocket", async () => {
    const carry = async (scheme: string) => {
      const { url, seen } = await serve(scheme)
      const sent = Number(await client.run("Cuts", await cuttingRelay(url)))
      expect(sent).toBeGreaterThanOrEqual(10_000)
      expect(seen.numbers).toEqual(Array.from({ length: sent }, (_, index) => index))
    }
    await Promise.all(["tcp", "ws"].map(carry))
  })

  it.each([
    ["gets answers, declared errors and refusals, also for calls made before it connects", "Requests"],
    ["answers the server's requests, and hears when one is cancelled", "Asks"],
    ["reads a stream past its window, and cancels one", "Streams"],
    ["interrupts the server's handler when a call is cancelled or times out", "Cancels"],
    ["refreshes and renews its token, and closes when it cannot", "Tokens"],
    ["closes on a kick, after what was pushed before it", "Kick"]
  ])("%s", async (_, scenario) => void (await client.run(scenario, (await serve("ws")).url)))

  it("is not cut by a hitch longer than the pulse, resumes after a suspension, and says goodbye", async () => {
    const [hitch, suspension] = await Promise.all([serve(), serve()])
    await Promise.all([client.run("Hitch", hitch.url), client.run("Suspended", suspension.url)])
    await expect.poll(() => hitch.seen).toMatchObject({ events: ["Closed"], numbers: [1] })
    expect(suspension.seen.events[0]).toBe("cut")
  })

  it("gets its goodbye out although the program ends right after Dispose", async () => {
    const { url, seen } = await serve("ws")
    for (let run = 0; run < 8; run++) await client.run("Quit", url)
    await expect.poll(() => seen.events).toEqual(Array(8).fill("Closed"))
    expect(seen.numbers).toHaveLength(8)
  })

  it.each([
    ["a plain server", { version: 2, protocol: { native: false } }, /^Incompatible: .*plain Shardy/],
    ["another serializer", { version: 2, protocol: { binary: false } }, /^Incompatible: .*serializer/],
    ["another version of the contract", {}, /^Incompatible: .*desk/]
  ])("says why it cannot use %s", async (_, options, message) => {
    expect(await client.run("Refused", (await serve("tcp", options)).url)).toMatch(message)
  })
})
