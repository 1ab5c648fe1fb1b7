// A session stays on the node where it began. A client that comes back on another node is relayed to it.
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { Claim, type Host } from "../../../../core/src/seams.ts"
import type { Peer, Socket } from "../../../../core/src/Transport.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import type { ClusterNode, Feature } from "../clusterNode.ts"
import { jsonReader, peerFields, writeJson } from "../json.ts"
import { untilClosed } from "../listeners.ts"
import { dialTunnel, listenTunnels } from "../tunnel/index.ts"

const Headers = Schema.Record(Schema.String, Schema.Union([Schema.String, Schema.Array(Schema.String)]))
const RelayedPeer = Schema.Struct({ ...peerFields, headers: Schema.optional(Headers) })

/** Asks a node whether it would honour a claim and, with the `peer`, opens the tunnel for it. */
const readInquiry = jsonReader(
  Schema.Struct({ contract: Schema.String, claim: Claim, peer: Schema.optional(RelayedPeer) })
)

const inquiries = (owner: string) => ["resume", "ask", owner]
const tunnels = (owner: string) => ["resume", "relay", owner]

const held = 1
// A claim is a stranger's text. One far longer than any that a node gives out is not worth a message.
const maxClaimText = 128

const tryAgain = (message: string) => new Disconnected({ reason: "Lost", message })

const ownerOf = ({ session, token }: Claim): string | undefined =>
  session.length > maxClaimText || token.length > maxClaimText ? undefined : /^([\da-z]+)-/.exec(session)?.[1]

/** The server that would honour an inquiry's claim. */
const holderOf = ({ hub }: ClusterNode, bytes: Uint8Array) => {
  const inquiry = readInquiry(bytes)
  if (inquiry === undefined) return undefined
  for (const host of hub.hosts) {
    if (!host.isAccepting || host.contract.name !== inquiry.contract) continue
    const key = host.resumes.keyFor(inquiry.claim)
    if (key !== undefined) return { host, wire: key.wire, peer: inquiry.peer }
  }
  return undefined
}

export const resume: Feature = Effect.fnUntraced(function* (node) {
  const { hub, backplane, timers, leaseMillis } = node
  // After an outage the other nodes need time to come back too, so for a while their absence proves nothing.
  let doubtUntil = -Infinity
  const doubt = () => void (doubtUntil = timers.now() + leaseMillis)
  const mayLive = (owner: string) =>
    !node.isInTouch() || timers.now() < doubtUntil || node.nodes().some((record) => record.node === owner)

  // The owner checks the secret before any tunnel is made, so a forged claim costs one request.
  const open = (host: Host, claim: Claim, peer: Peer): Effect.Effect<Socket | undefined, Disconnected> => {
    const owner = ownerOf(claim)
    if (owner === undefined) return Effect.undefined
    if (!node.isInTouch()) return Effect.fail(tryAgain("This node is cut off from the cluster"))
    const timeout = Math.min(leaseMillis, host.engine.bounds.handshakeTimeout / 3)
    const inquiry = writeJson({ contract: host.contract.name, claim })
    const dial = () => dialTunnel(node, tunnels(owner), writeJson({ contract: host.contract.name, claim, peer }))
    return Effect.matchEffect(backplane.request(inquiries(owner), inquiry, timeout), {
      onSuccess: (answer) =>
        answer[0] === held ? Effect.mapError(dial(), ({ message }) => tryAgain(message)) : Effect.undefined,
      onFailure: () => (mayLive(owner) ? Effect.fail(tryAgain("The session's node does not answer")) : Effect.undefined)
    })
  }

  yield* hub.handover.extend({ open })
  yield* untilClosed(
    backplane.onConnection(doubt),
    node.onLease((lease) => void (lease === undefined && doubt())),
    backplane.subscribe(inquiries(hub.node), ({ data, reply }) =>
      reply?.(Uint8Array.of(holderOf(node, data) === undefined ? 0 : held))
    ),
    listenTunnels(node, tunnels(hub.node), (socket, hello) => {
      const holder = holderOf(node, hello)
      if (holder?.peer === undefined) return socket.destroy()
      holder.host.accept(holder.wire, socket, { peer: holder.peer, resumeOnly: true })
    })
  )
})
