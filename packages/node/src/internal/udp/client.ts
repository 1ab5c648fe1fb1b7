import * as Dns from "node:dns/promises"
import * as Net from "node:net"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Schedule from "effect/Schedule"
import type { ClientSession, Supervisor } from "../../../../client/src/seams.ts"
import { CallError } from "../../../../wire/src/Errors.ts"
import type { ClientOptions } from "../../Udp.ts"
import { loopback } from "../socketUrl.ts"
import { UdpBinding } from "./binding.ts"
import { DatagramKind, version } from "./datagram.ts"
import { udpEntry, type Grant, timeSize, tokenSize } from "./grant.ts"
import { openSocket, pathTo } from "./socket.ts"

const passing = new Set(["timeout", "overloaded", "rate_limited"])

const askForGrant = (session: ClientSession) =>
  Effect.retry(session.endpoint.outbound.request(udpEntry, { version }, undefined), {
    schedule: Schedule.spaced("1 second"),
    while: (error) => error instanceof CallError && passing.has(error.reason)
  }) as Effect.Effect<Grant, unknown>

// The server names only a port, so it cannot turn its clients on another machine.
const serverAddress = (session: ClientSession, url: string, options: ClientOptions) => {
  const connected = session.endpoint.connection?.socket.peer.remoteAddress.host ?? ""
  return Effect.tryPromise(async () => {
    const host = options.host ?? (Net.isIP(connected) ? connected : new URL(url).hostname.replace(/^\[|\]$/g, ""))
    if (host === "") throw new Error("The stream has no IP address")
    return (await Dns.lookup(host)).address
  })
}

// Neither connected nor tied to an interface, so that it outlives a change of network.
const localAddressFor = (server: string) =>
  server.includes(":") ? (server === "::1" ? server : "::") : server.startsWith("127.") ? loopback : "0.0.0.0"

/** Binds the session, and probes its path until interrupted. */
const bind = Effect.fnUntraced(function* (session: ClientSession, url: string, options: ClientOptions) {
  const address = yield* serverAddress(session, url, options)
  const grant = yield* askForGrant(session)
  const socket = yield* openSocket(localAddressFor(address), 0)
  const path = pathTo(socket, address, options.port ?? grant.port)
  const binding = new UdpBinding(session.endpoint, grant, "client")
  yield* session.endpoint.useDatagrams(binding)
  socket.on("message", (bytes) => {
    const probe = binding.receive(bytes)
    if (probe?.kind !== DatagramKind.Pong || probe.body.length !== timeSize + tokenSize) return
    binding.transmit(path, DatagramKind.Proof, probe.body.subarray(timeSize))
    binding.prove(path, probe.body.readDoubleBE(0))
  })
  const ping = Buffer.alloc(timeSize + tokenSize)
  while (true) {
    ping.writeDoubleBE(session.endpoint.engine.timers.now())
    binding.transmit(path, DatagramKind.Ping, ping)
    yield* Effect.sleep(grant.probeInterval)
  }
}, Effect.scoped)

/** Gives each of a client's sessions a binding, which ends with it. A resumed session keeps the one it has. */
export const keepBound = (supervisor: Supervisor, options: ClientOptions): void => {
  const { server, client } = supervisor.contract
  if (![...Object.values(server), ...Object.values(client)].some((route) => route.unreliable)) return
  let current: ClientSession | undefined
  let fiber: Fiber.Fiber<unknown, unknown> | undefined
  supervisor.watchers.add((state) => {
    const session = state._tag === "Closed" ? undefined : supervisor.session
    if (session === current) return
    current = session
    fiber?.interruptUnsafe()
    if (!session?.native) return
    fiber = session.run(
      Effect.catch(bind(session, supervisor.options.url, options), (error) =>
        Effect.logDebug("Unreliable routes stay on the stream", error)
      )
    )
  })
}
