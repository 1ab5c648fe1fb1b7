// Makes Groups and Users span the cluster. Each node knows its own members and users, and the others ask it.
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import type { Feature } from "../clusterNode.ts"
import { untilClosed } from "../listeners.ts"
import { ClusterGroups } from "./groups.ts"
import { Mirrors, toMember } from "./mirrors.ts"
import { inboxOf, Peers, type Receive } from "./peers.ts"
import { Pushes } from "./pushes.ts"
import { ClusterUsers } from "./users.ts"

const everyNode = ["groups", "all"]

export const groups: Feature = Effect.fnUntraced(function* (node) {
  const { hub, backplane } = node
  const peers = new Peers(node, yield* FiberSet.makeRuntime())
  const pushes = new Pushes(peers)
  const mirrors = new Mirrors(peers)
  const members = new ClusterGroups(peers, pushes, mirrors)
  const users = new ClusterUsers(peers, pushes)

  const receive: Receive = ({ node: from, lease, message }, _, reply) => {
    switch (message.kind) {
      case "ping":
        return reply(null)
      case "members":
        return reply([...members.visible(message.group).values()])
      case "count":
        return reply(members.visible(message.group).size)
      case "sync": {
        const { group } = message
        if (!peers.isVisible) return reply(false)
        peers.publish(inboxOf(from), { kind: "snapshot", group, members: [...members.visible(group).values()] })
        return reply(true)
      }
      case "snapshot":
        return mirrors.snapshot(message.group, lease, message.members.map(toMember))
      case "back":
        return mirrors.resync(peers.others().filter((other) => other.lease === lease))
      case "online":
        return reply(peers.isVisible && users.sessionsOf(message.user, message.contracts).length > 0)
      case "kick":
        users.kickHere(users.sessionsOf(message.user, message.contracts), message.reason, message.message)
        return reply(null)
      case "login":
        return reply(hub.users.makeWay(users.sessionsOf(message.user), message.refuse))
    }
  }

  const recover = Effect.gen(function* () {
    const lease = node.lease()
    if (!node.isInTouch()) return
    yield* Effect.ignore(node.refresh)
    users.announceAll()
    // Any later login has answered by the end of this, so a replaced user is never shown again.
    yield* Deferred.await(peers.barrier())
    if (node.lease() !== lease) return
    peers.settle(lease)
    peers.publish(everyNode, { kind: "back" })
    mirrors.resync(peers.others())
  })

  for (const subject of [inboxOf(hub.node), everyNode]) peers.subscribe(subject, receive)
  yield* untilClosed(
    () => peers.stop(),
    backplane.onConnection(() => peers.fork(recover)),
    node.onLease(() => peers.fork(recover)),
    node.onNodes((change, record) => {
      if (record.node === hub.node || change === "changed") return
      peers.noteLease(record.lease, change === "down")
      if (change === "down") mirrors.drop(record.lease)
      else mirrors.resync([record])
    })
  )
  yield* hub.groups.remote.extend(members)
  yield* hub.users.remote.extend(users)
})
