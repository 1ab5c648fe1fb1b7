// Makes Groups and Users span the cluster. Each node knows its own members and users, and the others ask it.
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import type { Feature } from "../clusterNode.ts"
import { untilClosed } from "../listeners.ts"
import { ClusterGroups } from "./groups.ts"
import { PresenceMirrors, toMember } from "./mirrors.ts"
import { inboxOf, Messenger, type Receive } from "./messenger.ts"
import { Pushes } from "./pushes.ts"
import { ClusterUsers } from "./users.ts"

const everyNode = ["groups", "all"]

export const groups: Feature = Effect.fnUntraced(function* (node) {
  const { hub, backplane } = node
  const messenger = new Messenger(node, yield* FiberSet.makeRuntime())
  const pushes = new Pushes(messenger)
  const mirrors = new PresenceMirrors(messenger)
  const members = new ClusterGroups(messenger, pushes, mirrors)
  const users = new ClusterUsers(messenger, pushes)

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
        if (!messenger.isVisible) return reply(false)
        messenger.publish(inboxOf(from), { kind: "snapshot", group, members: [...members.visible(group).values()] })
        return reply(true)
      }
      case "snapshot":
        return mirrors.snapshot(message.group, lease, message.members.map(toMember))
      case "back":
        return mirrors.resync(messenger.others().filter((other) => other.lease === lease))
      case "online":
        return reply(messenger.isVisible && users.sessionsOf(message.user, message.contracts).length > 0)
      case "kick":
        users.kickHere(users.sessionsOf(message.user, message.contracts), message.reason, message.message)
        return reply(null)
      case "login":
        return messenger.fork(Effect.map(users.makeWay(message.user, message.refuse), reply))
    }
  }

  const recover = Effect.gen(function* () {
    const lease = node.lease()
    if (!node.isInTouch()) return
    yield* Effect.ignore(node.refresh)
    users.announceAll()
    // Any later login has answered by the end of this, so a replaced user is never shown again.
    yield* Deferred.await(messenger.barrier())
    if (node.lease() !== lease) return
    messenger.settle(lease)
    messenger.publish(everyNode, { kind: "back" })
    mirrors.resync(messenger.others())
  })

  for (const subject of [inboxOf(hub.node), everyNode]) messenger.subscribe(subject, receive)
  yield* untilClosed(
    () => messenger.stop(),
    backplane.onConnection(() => messenger.fork(recover)),
    node.onLease((lease) => {
      if (lease === undefined) messenger.settle(undefined)
      else messenger.fork(recover)
    }),
    node.onNodes((change, record) => {
      if (record.node === hub.node || change === "changed") return
      messenger.noteLease(record.lease, change === "down")
      if (change === "down") mirrors.drop(record.lease)
      else mirrors.resync([record])
    })
  )
  yield* hub.groups.remote.extend(members)
  yield* hub.users.remote.extend(users)
})
