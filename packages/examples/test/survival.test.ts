// The reference service in a process with a small heap, under clients that try to make it hold too much.
import * as Net from "node:net"
import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { acknowledgement, block, command, handshake, join, request, response } from "../../project/support/peer.ts"
import { spawnExample } from "../../project/support/exampleProcess.ts"

const mebibyte = 1024 * 1024
const env = { NODE_OPTIONS: "--max-old-space-size=256", SERVICE_PORT: "0", PULSE_LIMIT: "100" }

/** Clients that write the bytes and never read. Ends when the server has taken them all, or has closed. */
const crowd = (port, count, bytes) =>
  Effect.forEach(
    Array(count),
    () =>
      Effect.acquireRelease(
        Effect.callback((resume) => {
          const socket = Net.connect(port, "127.0.0.1").pause()
          socket.on("error", () => {}).write(bytes, () => resume(Effect.succeed(socket)))
        }),
        (socket) => Effect.sync(() => socket.destroy())
      ),
    { concurrency: 20 }
  )

const ready = (...blocks) => Buffer.concat([handshake, acknowledgement, ...blocks])
const padded = (text) => text.padEnd(1_400_000)

const abuses = {
  "messages that never end": (port) => crowd(port, 300, ready(request("echo", 1, padded("")).subarray(0, -1))),
  "calls that wait": (port) => crowd(port, 300, ready(request("sleep", 1, padded("60000")))),
  "handshakes that never end": (port) => {
    const fiberwire = { version: 1, serializers: Array(300_000).fill("ab"), contracts: [] }
    const offer = { ...fiberwire, maxMessageSize: 1, resumable: true }
    return crowd(port, 30, block(0, JSON.stringify({ version: 1, timestamp: 1, nonce: "n", fiberwire: offer })))
  },
  "members that read no broadcast": Effect.fnUntraced(function* (port, player) {
    yield* crowd(port, 200, ready())
    for (let n = 0; n < 38; n++) {
      yield* player.send(command("shout", "x".repeat(75_000)))
      yield* player.next
    }
  })
}

it.live.each(Object.keys(abuses))(
  "a player is served through %s",
  (name) =>
    Effect.gen(function* () {
      const service = yield* spawnExample("reference/main.ts", env)
      const [url, port] = yield* service.printed(/tcp:\/\/127\.0\.0\.1:(\d+)/)
      const player = yield* join(url)
      yield* abuses[name](Number(port), player)
      yield* player.send(request("echo", 1, "on"), request("status", 2))
      expect(yield* player.next).toEqual(response("echo", 1, "on"))
      const { data } = JSON.parse((yield* player.next).subarray(4))
      const { memory } = JSON.parse(Buffer.from(data, "base64"))
      // With no budget, each of these holds over 400 MB.
      expect(memory.heapUsed + memory.arrayBuffers).toBeLessThan(350 * mebibyte)
    }),
  120_000
)
