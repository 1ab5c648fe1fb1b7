// The front's half: handlers that pass each call on to the session's back end.
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { system } from "../../../../base/src/logging.ts"
import type * as Contract from "../../../../core/src/Contract.ts"
import {
  Engine,
  type Entry,
  type Host,
  provideHandlers,
  type ServerSession,
  tableOf
} from "../../../../core/src/seams.ts"
import { CallError, Disconnected } from "../../../../wire/src/Errors.ts"
import { block } from "../../../../wire/src/seams.ts"
import type { ClusterNode } from "../clusterNode.ts"
import { unavailable } from "../failures.ts"
import { dialTunnel } from "../tunnel/index.ts"
import { BackendLink, type Forwarding, links } from "./backendLink.ts"
import { Principals, subjectOf } from "./messages.ts"
import { clientBindings } from "./toClient.ts"

// A congested link holds its client up long before this. Only calls that had already started can add to it.
const maxUnsent = 4 * block.maxBodySize

/** A front's limits are for its clients. What a back end sends meets them when it is passed on. */
const linkEngine = ({ context, engine: { bounds, pulse } }: Host) =>
  new Engine(
    context,
    {
      ...bounds,
      maxMessageSize: block.maxBodySize,
      maxMessageRate: Infinity,
      maxInFlight: Infinity,
      maxPendingCalls: Infinity,
      maxUnsent,
      resumeBuffer: maxUnsent
    },
    pulse
  )

/** The sessions that have a finalizer for their links. */
const watched = new WeakSet<ServerSession>()

const endLinks = (session: ServerSession) =>
  Effect.sync(() => session.get(links).forEach((link) => link.end(session.ended!)))

const linkOf = (forwarding: Forwarding, session: ServerSession): BackendLink => {
  const relays = session.get(links)
  const known = relays.get(forwarding)
  if (known !== undefined) return known
  const link = new BackendLink(forwarding, session)
  relays.set(forwarding, link)
  link.start()
  if (!watched.has(session)) {
    watched.add(session)
    session.run(Scope.addFinalizer(session.scope, endLinks(session)))
  }
  return link
}

const implement = (name: string, entry: Entry, linkFor: (session: unknown) => BackendLink) => {
  // A back end's error is for the client, unlike that of a call which a handler makes for itself.
  const passOn = (error: unknown) =>
    error instanceof Disconnected
      ? unavailable(`No back end for ${JSON.stringify(name)} can be reached`)
      : error instanceof CallError
        ? new CallError({ reason: error.reason, message: error.message })
        : error
  // The caller's own timeout counts. A link that dies fails the call.
  const request = (value: unknown, session: unknown) =>
    Effect.mapError(linkFor(session).endpoint.outbound.request(entry, value, Infinity), passOn)
  const stream = (value: unknown, session: unknown) =>
    Stream.mapError(linkFor(session).endpoint.outbound.stream(entry, value), passOn)
  const command = (value: unknown, session: unknown): Effect.Effect<void, unknown> => {
    const link = linkFor(session)
    const error = link.endpoint.sendFrame(link.endpoint.encodeCommand(entry, value))
    if (error !== undefined) return Effect.fail(passOn(error))
    return link.isOpen ? Effect.void : Effect.mapError(Deferred.await(link.opened), passOn)
  }
  return { handler: { request, stream, command }[entry.route.kind], remoteRequest: request }
}

/** The handlers of a contract that back ends serve. */
export const forwardingHandlers = Effect.fnUntraced(function* (
  node: ClusterNode,
  contract: Contract.Any,
  onLost: ((session: never) => Effect.Effect<unknown, unknown>) | undefined
) {
  const { name } = contract
  const subject = subjectOf(contract)
  const kick = (session: ServerSession) =>
    session.kick("ServerDown", `The back end for ${JSON.stringify(name)} was lost`)
  const lost = (session: ServerSession) =>
    onLost === undefined
      ? kick(session)
      : Effect.suspend(() => onLost(session as never)).pipe(
          Effect.asVoid,
          Effect.catchCause((cause) => Effect.andThen(system(Effect.logError("onLost failed", cause)), kick(session)))
        )
  const fronts = new Map<Host, Forwarding>()
  const forwardingOf = (host: Host): Forwarding => {
    if (!fronts.has(host)) {
      fronts.set(host, {
        name,
        lost,
        engine: linkEngine(host),
        bindings: clientBindings(host.contract),
        principals: new Principals(contract),
        dial: (hello) => dialTunnel(node, subject, hello)
      })
    }
    return fronts.get(host)!
  }
  // The servers have ended their sessions by now, and the back ends are still to hear of it.
  yield* Effect.addFinalizer(() =>
    Effect.forEach(fronts.values(), ({ engine }) =>
      Effect.map(engine.timers.within(engine.bounds.closeTimeout, engine.awaitReleased()), () => engine.stop())
    )
  )
  const linkFor = (session: unknown) => linkOf(forwardingOf((session as ServerSession).host), session as ServerSession)
  yield* node.hub.onIdentity.extend((session) => {
    const forwarding = fronts.get(session.host)
    if (forwarding !== undefined) session.get(links).get(forwarding)?.identityChanged()
  })
  return yield* provideHandlers(contract, (route) => implement(name, tableOf(contract.server).get(route)!, linkFor))
})
