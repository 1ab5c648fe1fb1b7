import { expect } from "@effect/vitest"
import { Effect, Fiber, Layer, Stream } from "effect"
import { seeded } from "../../project/support/random.ts"
import { dialTunnel, listenTunnels } from "../src/internal/tunnel/index.ts"
import { TunnelOp } from "../src/internal/tunnel/messages.ts"
import { windowSize } from "../src/internal/tunnel/socket.ts"
import { Switchboard } from "../src/internal/tunnel/switchboard.ts"
import { describeBackplanes } from "./support/cluster.ts"

const readAll = (socket) => Effect.map(Stream.runCollect(socket.incoming), (chunks) => Buffer.concat(chunks))

const pair = Effect.fnUntraced(function* (cluster, keep = () => true) {
  const wrap = (backplane) =>
    new Proxy(backplane, {
      get: (own, name) =>
        name === "publish"
          ? (subject, data) => (subject[0] === "tunnel" && !keep(data)) || own.publish(subject, data)
          : typeof own[name] === "function"
            ? own[name].bind(own)
            : own[name]
    })
  const a = yield* cluster.start(Layer.empty, { features: [], wrap })
  const b = yield* cluster.start(Layer.empty, { features: [] })
  const accepted = []
  listenTunnels(b.node, ["pipe"], (socket, hello) => accepted.push({ socket, hello }))
  yield* b.node.backplane.flush
  const near = yield* dialTunnel(a.node, ["pipe"], Uint8Array.of(10, 7))
  const { socket: far, hello } = yield* cluster.until(() => accepted[0])
  const released = cluster.until(() => Switchboard.of(a.node).size + Switchboard.of(b.node).size === 0)
  return { a, b, near, far, hello, released }
})

describeBackplanes("a tunnel", (test) => {
  test("holds a writer to the window, then delivers every byte and the end", function* (cluster) {
    const { a, near, far, hello, released } = yield* pair(cluster)
    expect([...hello]).toEqual([10, 7])
    const random = seeded(1)
    const pieces = [3_000_000, ...Array.from({ length: 100 }, () => random.int(20_000))].map((size, index) =>
      new Uint8Array(size).map((_, at) => (at % 251) + index)
    )
    for (const piece of pieces) expect(near.write([piece], true)).toBe(false)
    near.end()
    yield* cluster.settle
    expect(Buffer.concat(pieces).length - near.unsent).toBeLessThanOrEqual(2 * windowSize)
    expect((yield* readAll(far)).equals(Buffer.concat(pieces))).toBe(true)
    yield* released
    expect((yield* Effect.flip(dialTunnel(a.node, ["nobody"], hello))).reason).toBe("Unreachable")
  })

  for (const lost of [1, 2]) {
    test(`ends with Lost when message ${lost} of 2 is dropped`, function* (cluster) {
      const { near, far, released } = yield* pair(cluster, (data) => data[0] !== TunnelOp.Data || data.at(-1) !== lost)
      const got = []
      const reading = yield* Effect.forkChild(
        Effect.flip(Stream.runForEach(far.incoming, (chunk) => Effect.sync(() => got.push(...chunk))))
      )
      near.write([Uint8Array.of(1)], true)
      near.write([Uint8Array.of(2)], true)
      yield* released
      expect((yield* Fiber.join(reading)).reason).toBe("Lost")
      expect((yield* Effect.flip(readAll(near))).reason).toBe("Lost")
      expect(got).toEqual(lost === 1 ? [] : [1])
    })
  }

  test("outlasts idle leases, and ends at both nodes when one is cut off", function* (cluster) {
    const { a, near, far, released } = yield* pair(cluster)
    if (cluster.kind === "memory") yield* cluster.pass(3 * cluster.leaseMillis)
    expect([near.isClosed, far.isClosed]).toEqual([false, false])
    yield* a.setOffline(true)
    expect(near.isClosed).toBe(true)
    yield* released
    expect((yield* Effect.flip(readAll(far))).reason).toBe("Lost")
  })
})
