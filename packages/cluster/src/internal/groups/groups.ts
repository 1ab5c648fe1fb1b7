// Groups across nodes. A node listens to a group only while it has a member of it.
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import * as Schema from "effect/Schema"
import type { Member } from "../../../../core/src/Groups.ts"
import type { Change, Choice, Entry, RemoteGroups } from "../../../../core/src/seams.ts"
import type { BrokerPath } from "../backplane.ts"
import * as Messages from "./messages.ts"
import { type PresenceMirrors, presenceOf, toMember } from "./mirrors.ts"
import type { Messenger } from "./messenger.ts"
import type { Pushes } from "./pushes.ts"

interface Listening {
  /** This node's members, as other nodes are told of them. */
  readonly members: Map<string, Member<unknown>>
  readonly heard: Effect.Effect<void>
  readonly unsubscribe: () => void
}

const subjectOf = (group: string): BrokerPath => ["groups", "group", group]
const MemberList = Schema.Array(Messages.WireMember)
const flatten = (lists: ReadonlyArray<typeof MemberList.Type>) => lists.flatMap((list) => list.map(toMember))

export class ClusterGroups implements RemoteGroups {
  private readonly messenger: Messenger
  private readonly pushes: Pushes
  private readonly mirrors: PresenceMirrors
  private readonly groups = new Map<string, Listening>()

  constructor(messenger: Messenger, pushes: Pushes, mirrors: PresenceMirrors) {
    this.messenger = messenger
    this.pushes = pushes
    this.mirrors = mirrors
    // Keeps the shared subscription in place, so that a join need not wait for it.
    messenger.subscribe(subjectOf(""), constVoid, "many")
  }

  joined(group: string, member: Member<unknown>) {
    const { members, heard } = this.groups.get(group) ?? this.listen(group)
    members.set(member.id, member)
    this.announce(group, { kind: "join", member })
    return heard
  }

  left(group: string, id: string) {
    const listening = this.groups.get(group)
    if (listening === undefined || this.hasTwin(group, id) || !listening.members.delete(id)) return
    this.announce(group, { kind: "leave", id })
    if (listening.members.size > 0) return
    listening.unsubscribe()
    this.groups.delete(group)
  }

  push(group: string, entry: Entry, value: unknown, choice?: Choice) {
    return this.pushes.send(subjectOf(group), entry, value, choice)
  }

  members(group: string) {
    return Effect.map(this.messenger.askAll({ kind: "members", group }, MemberList), flatten)
  }

  reachable(group: string) {
    return Effect.map(this.messenger.poll({ kind: "members", group }, MemberList), flatten)
  }

  count(group: string) {
    const counts = this.messenger.askAll({ kind: "count", group }, Schema.Int)
    return Effect.map(counts, (all) => all.reduce((sum, count) => sum + count, 0))
  }

  watch(group: string, change: Change) {
    return this.mirrors.watch(group, change)
  }

  /** The members that other nodes may be told of. */
  visible(group: string): ReadonlyMap<string, Member<unknown>> {
    return (this.messenger.isVisible ? this.groups.get(group)?.members : undefined) ?? new Map()
  }

  /** Behind a gateway, one client can be a member twice on a node, under one id. The one that left is gone from the Hub. */
  private hasTwin(group: string, id: string): boolean {
    const { groups, hosts, sessions } = this.messenger.node.hub
    const alike = [sessions.get(id), ...[...hosts].flatMap(({ forwarded }) => [...(forwarded.get(id) ?? [])])]
    return alike.some((session) => session !== undefined && groups.byName.get(group)?.has(session))
  }

  private announce(group: string, message: Messages.GroupMessage): void {
    if (this.messenger.isVisible) this.messenger.publish(presenceOf(group), message)
  }

  private listen(group: string): Listening {
    const unsubscribe = this.messenger.subscribe(
      subjectOf(group),
      ({ message }, body) => {
        if (message.kind !== "push") return
        const only = message.only && new Set(message.only)
        const sessions = [...(this.messenger.node.hub.groups.byName.get(group)?.keys() ?? [])]
        const chosen = sessions.filter(({ id }) => id !== message.except && only?.has(id) !== false)
        this.pushes.deliver(chosen, message.route, body)
      },
      "many"
    )
    const listening = { members: new Map(), heard: this.messenger.listening(), unsubscribe }
    this.groups.set(group, listening)
    return listening
  }
}
