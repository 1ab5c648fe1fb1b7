import * as Crypto from "node:crypto"
import type * as Dgram from "node:dgram"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Scope from "effect/Scope"
import { authority } from "../../../../base/src/addresses.ts"
import { TokenBucket } from "../../../../base/src/tokenBucket.ts"
import { hostOf, type ServerSession } from "../../../../core/src/seams.ts"
import type { Acceptor } from "../../../../core/src/Transport.ts"
import { CallError } from "../../../../wire/src/Errors.ts"
import type { Options } from "../../Udp.ts"
import { loopback } from "../socketUrl.ts"
import { cannotBind, cannotListen } from "../socketPolicy.ts"
import { ownPort } from "../workerRole.ts"
import { UdpBinding } from "./binding.ts"
import { bindingIdOf, idSize, keySize, DatagramKind, version } from "./datagram.ts"
import { udpEntry, Port, ProbeInterval, timeSize, tokenSize } from "./grant.ts"
import { openSocket, pathTo } from "./socket.ts"

// A client sends two in each interval, and the network may bunch them.
const maxProbesPerInterval = 8

const randomHex = (size: number) => Crypto.randomBytes(size).toString("hex")

interface Bound {
  readonly binding: UdpBinding
  readonly session: ServerSession
  readonly probes: TokenBucket
}

/** The bindings behind one port: at most one for each session. */
class Grants {
  private readonly socket: Dgram.Socket
  private readonly terms: { readonly port: number; readonly probeInterval: number }
  private readonly byId = new Map<string, Bound>()
  private readonly secret = Crypto.randomBytes(keySize)

  constructor(socket: Dgram.Socket, probeInterval: number) {
    this.socket = socket
    this.terms = { port: socket.address().port, probeInterval }
  }

  grant(session: ServerSession, asked: number): Effect.Effect<unknown, CallError> {
    if (asked !== version || !session.native) {
      const message = `Datagrams need a native client of their version ${version}`
      return Effect.fail(new CallError({ reason: "unavailable", message }))
    }
    const { endpoint } = session
    if (endpoint.datagrams instanceof UdpBinding) return Effect.succeed(endpoint.datagrams.grant)
    const grant = { id: randomHex(idSize), clientKey: randomHex(keySize), serverKey: randomHex(keySize), ...this.terms }
    const binding = new UdpBinding(endpoint, grant, "server")
    const probes = new TokenBucket((maxProbesPerInterval * 1000) / Math.min(1000, grant.probeInterval), 0)
    this.byId.set(grant.id, { binding, session, probes })
    const forget = Effect.sync(() => this.byId.delete(grant.id))
    return Effect.andThen(Scope.addFinalizer(session.scope, forget), endpoint.useDatagrams(binding)).pipe(
      Scope.provide(session.scope),
      Effect.as(grant)
    )
  }

  receive(bytes: Buffer, from: Dgram.RemoteInfo): void {
    const bound = this.byId.get(bindingIdOf(bytes) ?? "")
    const probe = bound?.binding.receive(bytes)
    if (bound === undefined || probe === undefined) return
    const { binding, session, probes } = bound
    const now = session.host.engine.timers.now()
    if (!probes.take(now)) return
    const { kind, body } = probe
    const path = pathTo(this.socket, from.address, from.port)
    if (kind === DatagramKind.Ping && body.length === timeSize + tokenSize) {
      binding.transmit(
        path,
        DatagramKind.Pong,
        Buffer.concat([body.subarray(0, timeSize), this.token(binding, from, now)])
      )
    } else if (kind === DatagramKind.Proof && body.length === tokenSize) {
      const issued = body.readDoubleBE(0)
      if (Crypto.timingSafeEqual(body, this.token(binding, from, issued))) binding.prove(path, issued)
    }
  }

  close(): void {
    for (const { binding } of this.byId.values()) binding.forgetPath()
  }

  /** Only who receives at an address learns its token, so not even the key's holder can aim pushes at a stranger. */
  private token({ grant }: UdpBinding, { address, port }: Dgram.RemoteInfo, issued: number): Buffer {
    const time = Buffer.alloc(timeSize)
    time.writeDoubleBE(issued)
    const mac = Crypto.createHmac("sha256", this.secret).update(time).update(`${grant.id} ${address} ${port}`)
    return Buffer.concat([time, mac.digest()], tokenSize)
  }
}

export const listenOnUdp = Effect.fnUntraced(function* (acceptor: Acceptor, options: Options) {
  const host = hostOf(acceptor)
  const address = options.host || loopback
  const port = yield* ownPort(options.port)
  const place = `udp://${authority(address, port)}`
  const probeInterval = Duration.toMillis(options.probeInterval ?? "1 second")
  if (!Schema.is(Port)(port)) return yield* cannotListen("BadAddress", place, "the port must be from 0 to 65535")
  if (!Schema.is(ProbeInterval)(probeInterval)) {
    return yield* cannotListen("Listen", place, "probeInterval must be from 10 ms to a minute")
  }
  if (host.bindings.has(udpEntry.name)) return yield* cannotListen("Listen", place, "a server takes one UDP port")
  const socket = yield* Effect.mapError(openSocket(address, port), (error) => cannotBind(place, "port", error))
  const grants = new Grants(socket, probeInterval)
  socket.on("message", (bytes, from) => grants.receive(bytes, from))
  yield* Effect.addFinalizer(() => Effect.sync(() => grants.close()))
  yield* host.addRoute(udpEntry, (asked: { readonly version: number }, session) => grants.grant(session, asked.version))
  const got = socket.address()
  return `udp://${authority(got.address, got.port)}`
})
