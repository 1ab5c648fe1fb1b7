import * as Effect from "effect/Effect"
import { ExtensionPoint } from "../../../../base/src/extensionPoint.ts"
import { weigh } from "../../../../base/src/memory.ts"
import { CallError } from "../../../../wire/src/Errors.ts"
import { BadData } from "../../../../wire/src/seams.ts"
import type { Member } from "./memberInfo.ts"
import type { Change, RemoteGroups } from "./remote.ts"
import type { InfoCodec } from "./memberInfo.ts"
import type { ServerSession } from "./session.ts"

type Members = Map<ServerSession, Member<unknown>>

/** The groups that have a member on this node. */
export class GroupTable {
  readonly remote = new ExtensionPoint<RemoteGroups>()
  readonly byName = new Map<string, Members>()
  /** Each session's groups, with the memory that each membership takes. */
  private readonly joined = new Map<ServerSession, Map<string, number>>()
  /** The readers of each group's presence. */
  private readonly watchers = new Map<string, Set<Change>>()

  countFor(session: ServerSession): number {
    return this.joined.get(session)?.size ?? 0
  }

  join(name: string, session: ServerSession, info: unknown, codec: InfoCodec<unknown>): Effect.Effect<void, CallError> {
    if (session.ended !== undefined) return Effect.void
    const member = { id: session.id, userId: session.userId, info }
    const encoded = codec.encode(member)
    if (encoded instanceof BadData) {
      return new CallError({ reason: "bad_payload", message: `A member's info is wrong: ${encoded.message}` })
    }
    const { engine, memory } = session.endpoint
    const joined = this.joined.get(session) ?? new Map<string, number>()
    if (!joined.has(name) && joined.size >= engine.bounds.maxGroups) {
      engine.stats.hit("maxGroups")
      return new CallError({ reason: "overloaded", message: `A session can be in ${engine.bounds.maxGroups} groups` })
    }
    const weight = weigh([name, member])
    memory.add(weight - (joined.get(name) ?? 0))
    this.joined.set(session, joined.set(name, weight))
    const members: Members = this.byName.get(name) ?? new Map()
    const before = members.get(session)
    this.byName.set(name, members.set(session, member))
    this.watchers.get(name)?.forEach((change) => change(before, member))
    return this.remote.current?.joined(name, encoded) ?? Effect.void
  }

  leave(name: string, session: ServerSession): void {
    const members = this.byName.get(name)
    const member = members?.get(session)
    if (members === undefined || member === undefined) return
    const joined = this.joined.get(session)!
    session.endpoint.memory.remove(joined.get(name)!)
    if (joined.delete(name) && joined.size === 0) this.joined.delete(session)
    if (members.delete(session) && members.size === 0) this.byName.delete(name)
    this.watchers.get(name)?.forEach((change) => change(member, undefined))
    this.remote.current?.left(name, member.id)
  }

  leaveAll(session: ServerSession): void {
    for (const name of this.joined.get(session)?.keys() ?? []) this.leave(name, session)
  }

  /** Tells of the present members, then of each change. Returns what stops it. */
  watch(name: string, codec: InfoCodec<unknown>, change: Change): () => void {
    const watchers = this.watchers.get(name) ?? new Set()
    this.watchers.set(name, watchers.add(change))
    this.byName.get(name)?.forEach((member) => change(undefined, member))
    const stop = this.remote.current?.watch(name, (before, after) => {
      const [was, is] = [before && codec.decode(before), after && codec.decode(after)]
      if (was !== undefined || is !== undefined) change(was, is)
    })
    return () => {
      stop?.()
      if (watchers.delete(change) && watchers.size === 0) this.watchers.delete(name)
    }
  }
}
