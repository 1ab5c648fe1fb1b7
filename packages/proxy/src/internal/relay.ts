// Takes each client to a live target, and keeps the books of what is open.
import type { Duplex } from "node:stream"
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import { addressKey } from "../../../base/src/addresses.ts"
import { Tally } from "../../../base/src/tally.ts"
import { Timers } from "../../../base/src/timers.ts"
import type { Peer } from "../../../core/src/Transport.ts"
import type { SocketOptions } from "../../../node/src/NodeTransport.ts"
import { type AcceptedStream, formatProxyHeader, streamOpener, whyUnreachable } from "../../../node/src/seams.ts"
import { makeBalancer, type ProxyTarget } from "./balancer.ts"
import type { ProxyConfig } from "./config.ts"
import { abort, pipeBothWays } from "./pipe.ts"

const warningInterval = 10_000

/** The connections it takes are drained, and then cut, when the scope closes. */
export const makeRelay = Effect.fnUntraced(function* (config: ProxyConfig, { noDelay, keepAlive }: SocketOptions) {
  const context = yield* Effect.context<never>()
  const run = Effect.runForkWith(context)
  const timers = new Timers(context)
  const open = streamOpener({ noDelay, keepAlive })
  const pick = makeBalancer(config.targets, config.balance)
  const clients = new Tally()
  const streams = new Set<Duplex>()
  const idle = yield* Latch.make(true)
  const warnedAt = new Map<string, number>()

  const track = (stream: Duplex, onClose: () => void) => {
    streams.add(stream)
    idle.closeUnsafe()
    stream.once("close", () => {
      onClose()
      streams.delete(stream)
      if (streams.size === 0) idle.openUnsafe()
    })
  }

  const refused = (limit: string) => {
    if (timers.now() - (warnedAt.get(limit) ?? -Infinity) < warningInterval) return
    warnedAt.set(limit, timers.now())
    run(Effect.logWarning(`The proxy closed a client because of ${limit}`))
  }

  // The client is not read until a target answers, so the next target gets all of its bytes.
  const connect = (client: Duplex, peer: Peer, tried: Set<ProxyTarget>): void => {
    if (client.destroyed) return
    const target = pick(peer.remoteAddress.host, timers.now(), tried)
    if (target === undefined) return abort(client)
    tried.add(target)
    const settle = () => {
      target.connecting--
      timers.cancel(timer)
      client.off("close", giveUp)
    }
    const giveUp = () => {
      settle()
      socket.off("error", fail).destroy()
    }
    const fail = (error: unknown) => {
      giveUp()
      const why = whyUnreachable(error)
      if (target.retryAt === undefined) run(Effect.logWarning(`The proxy's target ${target.url} is down: ${why}`))
      target.retryAt = timers.now() + config.retryAfter
      connect(client, peer, tried)
    }
    const socket = open(target.endpoint, fail, (upstream) => {
      settle()
      if (target.retryAt !== undefined) run(Effect.logInfo(`The proxy's target ${target.url} is back`))
      target.retryAt = undefined
      if (config.sendProxyHeader) upstream.write(formatProxyHeader(peer))
      pipeBothWays(client, upstream, timers, config.halfCloseTimeout)
    })
    const timer = timers.after(config.connectTimeout, () => fail("no answer within connectTimeout"))
    client.once("close", giveUp)
    target.connecting++
    target.open++
    track(socket, () => target.open--)
  }

  const accept = ({ stream, peer, release }: AcceptedStream): void => {
    release()
    if (stream.destroyed) return
    const { host } = peer.remoteAddress
    const key = addressKey(host)
    const full = clients.total >= config.maxConnections
    if (full || clients.count(key) >= config.maxConnectionsPerAddress(host)) {
      refused(full ? "maxConnections" : "maxConnectionsPerAddress")
      return abort(stream)
    }
    clients.add(key)
    track(stream, () => clients.remove(key))
    connect(stream, peer, new Set())
  }

  const drain = () => (config.shutdownTimeout === 0 ? Effect.void : timers.within(config.shutdownTimeout, idle.await))
  yield* Effect.addFinalizer(() =>
    Effect.map(drain(), () => {
      timers.stop()
      streams.forEach(abort)
    })
  )
  return { accept, refused }
})
