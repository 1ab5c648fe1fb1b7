// The back end's half: each tunnel from a front becomes a session of an ordinary server.
import * as Effect from "effect/Effect"
import type * as Contract from "../../../../core/src/Contract.ts"
import { type Host, hostOf, type ServerSession } from "../../../../core/src/seams.ts"
import { type Socket, type Transport, TransportError } from "../../../../core/src/Transport.ts"
import { CallError, Disconnected } from "../../../../wire/src/Errors.ts"
import type { ClusterNode } from "../clusterNode.ts"
import { untilClosed } from "../listeners.ts"
import { listenTunnels } from "../tunnel/index.ts"
import {
  bindEntry,
  type Hello,
  hellos,
  type ForwardedIdentity,
  linkCodec,
  noticeFrame,
  Principals,
  reasonOf,
  subjectOf
} from "./messages.ts"
import { hearing, linkControl, linkFraming } from "./wire.ts"

/** A back end asks the front to bind, and the new identity arrives ahead of the answer. */
const bind = (session: ServerSession, userId: string): Effect.Effect<void, CallError> =>
  Effect.matchEffect(session.endpoint.outbound.request(bindEntry, userId, undefined), {
    onSuccess: () => Effect.void,
    onFailure: (error) => {
      if (session.ended !== undefined) return Effect.void
      const { reason, message } = error instanceof CallError ? error : new CallError({ reason: "unavailable" })
      return new CallError({ reason, message })
    }
  })

const accept = (host: Host, principals: Principals, socket: Socket, hello: Hello | undefined): void => {
  if (hello === undefined) return socket.destroy()
  const { id, native, remoteAddress, localAddress, certificate } = hello
  let session: ServerSession | undefined
  const adopt = (identity: ForwardedIdentity) => {
    const principal = principals.read(identity, host.engine.bounds.maxDepth)
    return principal instanceof Disconnected
      ? principal
      : void session!.identify({ principal, userId: identity.userId })
  }
  const agreement = hearing((notice) =>
    notice._tag === "Identity" ? adopt(notice) : notice._tag === "End" ? reasonOf(notice) : undefined
  )
  host.accept({ ...linkFraming, accept: () => Effect.succeed(agreement) }, socket, {
    peer: { remoteAddress, localAddress, certificate },
    forwarded: {
      id,
      // The front can cancel, even where its client cannot.
      terms: { codec: linkCodec, native, cancels: true, tracing: host.options.tracing },
      control: linkControl(() => session?.wasKicked === true),
      bind,
      begin: (begun) => {
        session = begun
        return adopt(hello.identity) ?? void socket.write([noticeFrame({ _tag: "Ready" })], true)
      }
    }
  })
}

export const backendTransport = (node: ClusterNode, contract: Contract.Any): Transport => ({
  listen: Effect.fnUntraced(function* (acceptor) {
    const host = hostOf(acceptor)
    const name = JSON.stringify(contract.name)
    if (!host.serves(contract) || !Object.keys(contract.server).every((route) => host.bindings.has(route))) {
      return yield* new TransportError({ reason: "Listen", message: `This server does not serve the contract ${name}` })
    }
    const principals = new Principals(contract)
    const take = (socket: Socket, hello: Uint8Array) => accept(host, principals, socket, hellos.read(hello))
    if (!node.isDraining()) {
      // It leaves the broker's queue when the node drains, so that new links go to other back ends.
      const stop = listenTunnels(node, subjectOf(contract), take, "backends")
      yield* untilClosed(stop, node.onDrain(Effect.sync(stop)))
    }
    // If the broker is away now, the subscription is made when it is back.
    yield* Effect.ignore(node.backplane.flush)
    return `gateway:${encodeURIComponent(contract.name)}`
  })
})
