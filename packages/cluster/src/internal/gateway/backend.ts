// The back end's half: each tunnel from a front becomes a session of an ordinary server.
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Contract from "../../../../core/src/Contract.ts"
import type { Host } from "../../../../core/src/internal/server/host.ts"
import { system } from "../../../../core/src/internal/server/logging.ts"
import type { HostAcceptor } from "../../../../core/src/internal/server/start.ts"
import { inletOf, type Socket } from "../../../../core/src/internal/socket.ts"
import { type Transport, TransportError } from "../../../../core/src/Transport.ts"
import { Disconnected, Refused } from "../../../../wire/src/Errors.ts"
import type { ClusterNode } from "../clusterNode.ts"
import { listenTunnels } from "../tunnel/index.ts"
import { hearing, LinkConnection } from "./connection.ts"
import { type Hello, hellos, noticeFrame, Principals, subjectOf } from "./messages.ts"
import { ShadowSession } from "./shadow.ts"

const serve = Effect.fnUntraced(function* (host: Host, link: LinkConnection, principals: Principals, hello: Hello) {
  const { timers, bounds } = host.engine
  const deadline = timers.after(bounds.handshakeTimeout, () => link.close(new Disconnected({ reason: "Handshake" })))
  yield* link.open()
  yield* Effect.ensuring(
    host.hooks.guard("onConnect", link.socket.peer) ?? Effect.void,
    Effect.sync(() => timers.cancel(deadline))
  )
  if (host.phase !== "ready") return yield* new Disconnected({ reason: "ServerDown" })
  const session = new ShadowSession(host, link, principals, hello)
  const unfit = session.adopt(hello.identity)
  if (unfit !== undefined) return yield* unfit
  link.write([noticeFrame({ _tag: "Ready" })])
  session.attach(link, 0)
  session.begin()
  yield* session.serve(
    link,
    hearing((notice) => session.hear(notice))
  )
})

const accept = (host: Host, principals: Principals, socket: Socket, hello: Hello | undefined): void => {
  if (hello === undefined || inletOf(socket).isClosed) return socket.destroy()
  const { engine, admission } = host
  const { id, remoteAddress, localAddress, certificate } = hello
  const subject = { id, peer: (socket.peer = { remoteAddress, localAddress, certificate }) }
  // Counted under its id: the front has already held the client's address to its share.
  const full = admission.enter(id)
  const link = new LinkConnection(engine, socket, full ? undefined : () => admission.leave(id))
  const finish = (why: Disconnected) => {
    if (link.endpoint !== undefined) return link.endpoint.end(why)
    link.close(why)
    host.closed(subject, why)
  }
  if (full !== undefined) return finish(full)
  engine.stats.accepted++
  const failed = (cause: Cause.Cause<unknown>) => {
    const error = link.closing ?? Cause.squash(cause)
    if (error instanceof Disconnected) return error
    if (error instanceof Refused) return new Disconnected({ reason: "Handshake", message: error.message })
    host.log(subject, system(Effect.logError("A link from a gateway failed", cause)))
    return new Disconnected({ reason: "Unknown" })
  }
  link.fiber = Effect.runForkWith(engine.connectionContext)(Effect.scoped(serve(host, link, principals, hello)))
  link.fiber.addObserver((exit) =>
    finish(exit._tag === "Failure" ? failed(exit.cause) : new Disconnected({ reason: "Lost" }))
  )
  host.track(link.fiber)
}

/** Leaves the broker's queue when the node drains, so that new links go to other back ends. */
const takeLinks = (node: ClusterNode, contract: Contract.Any, take: (socket: Socket, hello: Uint8Array) => void) =>
  Effect.acquireRelease(
    Effect.sync(() => {
      const stop = listenTunnels(node, subjectOf(contract), take, "backends")
      return [stop, node.onDrain(Effect.sync(stop))]
    }),
    (stops) => Effect.sync(() => stops.forEach((stop) => stop()))
  )

export const backendTransport = (node: ClusterNode, contract: Contract.Any): Transport => ({
  listen: Effect.fnUntraced(function* (acceptor) {
    const { host } = acceptor as HostAcceptor
    const name = JSON.stringify(contract.name)
    if (!host.serves(contract) || !Object.keys(contract.server).every((route) => host.bindings.has(route))) {
      return yield* new TransportError({ reason: "Listen", message: `This server does not serve the contract ${name}` })
    }
    const principals = new Principals(contract)
    const take = (socket: Socket, hello: Uint8Array) => accept(host, principals, socket, hellos.read(hello))
    if (!node.isDraining()) yield* takeLinks(node, contract, take)
    // If the broker is away now, the subscription is made when it is back.
    yield* Effect.ignore(node.backplane.flush)
    return `gateway:${encodeURIComponent(contract.name)}`
  })
})
