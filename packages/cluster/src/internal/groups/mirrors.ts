// The other nodes' members of each group whose presence is read here. The broker keeps none of it.
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { Member } from "../../../../core/src/Groups.ts"
import type { Change } from "../../../../core/src/seams.ts"
import type { BrokerPath } from "../backplane.ts"
import type { NodeRecord } from "../clusterNode.ts"
import type * as Messages from "./messages.ts"
import type { Messenger } from "./messenger.ts"

type Members = Map<string, Member<unknown>>

interface PresenceMirror {
  readonly watchers: Set<Change>
  readonly byLease: Map<string, Members>
  /** The latest attempt to compare with each lease. An earlier one stops trying. */
  readonly syncs: Map<string, object>
  readonly unsubscribe: () => void
}

export const presenceOf = (group: string): BrokerPath => ["groups", "presence", group]

export const toMember = ({ id, userId, info }: typeof Messages.WireMember.Type): Member<unknown> => ({
  id,
  userId,
  info
})

const set = (mirror: PresenceMirror, members: Members, id: string, after: Member<unknown> | undefined): void => {
  const before = members.get(id)
  if (after !== undefined) members.set(id, after)
  else if (!members.delete(id)) return
  for (const change of mirror.watchers) change(before, after)
}

export class PresenceMirrors {
  private readonly messenger: Messenger
  private readonly mirrors = new Map<string, PresenceMirror>()

  constructor(messenger: Messenger) {
    this.messenger = messenger
  }

  watch(group: string, change: Change): () => void {
    const mirror = this.mirrors.get(group) ?? this.open(group)
    for (const members of mirror.byLease.values()) members.forEach((member) => change(undefined, member))
    mirror.watchers.add(change)
    return () => {
      if (!mirror.watchers.delete(change) || mirror.watchers.size > 0) return
      mirror.unsubscribe()
      mirror.syncs.clear()
      this.mirrors.delete(group)
    }
  }

  /** Compares every mirror with these nodes again. */
  resync(others: ReadonlyArray<NodeRecord>): void {
    for (const [group, mirror] of this.mirrors) for (const other of others) this.sync(group, mirror, other)
  }

  /** A snapshot is published, not sent as a reply, so that it keeps its place among its node's joins and leaves. */
  snapshot(group: string, lease: string, present: ReadonlyArray<Member<unknown>>): void {
    const mirror = this.mirrors.get(group)
    if (mirror === undefined || !this.messenger.isLive(lease)) return
    const members = mirror.byLease.get(lease) ?? new Map()
    mirror.byLease.set(lease, members)
    const ids = new Set(present.map(({ id }) => id))
    for (const id of members.keys()) if (!ids.has(id)) set(mirror, members, id, undefined)
    for (const member of present) {
      if (JSON.stringify(members.get(member.id)) !== JSON.stringify(member)) set(mirror, members, member.id, member)
    }
  }

  drop(lease: string): void {
    for (const mirror of this.mirrors.values()) {
      const members = mirror.byLease.get(lease)
      mirror.byLease.delete(lease)
      mirror.syncs.delete(lease)
      members?.forEach((_, id) => set(mirror, members, id, undefined))
    }
  }

  private open(group: string): PresenceMirror {
    const unsubscribe = this.messenger.subscribe(
      presenceOf(group),
      ({ lease, message }) => {
        if (!this.messenger.isLive(lease)) return
        const members = mirror.byLease.get(lease) ?? new Map()
        mirror.byLease.set(lease, members)
        if (message.kind === "join") set(mirror, members, message.member.id, toMember(message.member))
        else if (message.kind === "leave") set(mirror, members, message.id, undefined)
      },
      "many"
    )
    const mirror: PresenceMirror = { watchers: new Set(), byLease: new Map(), syncs: new Map(), unsubscribe }
    this.mirrors.set(group, mirror)
    for (const other of this.messenger.others()) this.sync(group, mirror, other)
    return mirror
  }

  private sync(group: string, mirror: PresenceMirror, other: NodeRecord): void {
    const { messenger } = this
    const attempt = {}
    mirror.syncs.set(other.lease, attempt)
    messenger.fork(
      Effect.gen(function* () {
        while (mirror.syncs.get(other.lease) === attempt && messenger.isLive(other.lease)) {
          const sent = yield* Effect.orElseSucceed(
            messenger.ask(other, { kind: "sync", group }, Schema.Boolean),
            () => []
          )
          if (sent[0] === true) return
          yield* Effect.sleep(messenger.patience)
        }
      })
    )
  }
}
