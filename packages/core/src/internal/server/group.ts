import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import { CallError } from "../../../../wire/src/Errors.ts"
import { BadData } from "../../../../wire/src/internal/dataCodec.ts"
import type * as Contract from "../../Contract.ts"
import type * as Groups from "../../Groups.ts"
import type { HubState } from "../hub.ts"
import { weigh } from "../memory.ts"
import { type Entry, isCommand, routeMembers } from "../routeTable.ts"
import { both, pushMany } from "./broadcast.ts"
import type { Change } from "./elsewhere.ts"
import { type InfoCodec, infoCodec } from "./memberInfo.ts"
import { presenceStream } from "./presence.ts"
import type { ServerSession } from "./session.ts"

type Member = Groups.Member<unknown>

/** A group's members on this node. */
export class Group {
  readonly name: string
  readonly members = new Map<ServerSession, Member>()

  constructor(name: string) {
    this.name = name
  }
}

export const leave = (hub: HubState, group: Group | undefined, session: ServerSession): void => {
  const member = group?.members.get(session)
  if (group === undefined || member === undefined) return
  group.members.delete(session)
  session.memory.remove(session.groups!.get(group)!)
  session.groups!.delete(group)
  if (group.members.size === 0) hub.groups.delete(group.name)
  hub.watchers.get(group.name)?.forEach((change) => change(member, undefined))
  hub.groupsElsewhere?.left(group.name, member.id)
}

const join = (
  hub: HubState,
  name: string,
  session: ServerSession,
  info: unknown,
  codec: InfoCodec<unknown>
): Effect.Effect<void, CallError> => {
  if (session.ended !== undefined) return Effect.void
  const member = { id: session.id, userId: session.userId, info }
  const encoded = codec.encode(member)
  if (encoded instanceof BadData) {
    return Effect.fail(
      new CallError({ reason: "bad_payload", message: `A member's info is wrong: ${encoded.message}` })
    )
  }
  const { bounds, stats } = session.engine
  const group = hub.groups.get(name) ?? new Group(name)
  const joined = (session.groups ??= new Map())
  if (!joined.has(group) && joined.size >= bounds.maxGroups) {
    stats.hit("maxGroups")
    return Effect.fail(
      new CallError({ reason: "overloaded", message: `A session can be in ${bounds.maxGroups} groups` })
    )
  }
  hub.groups.set(name, group)
  const weight = weigh([name, member])
  session.memory.add(weight - (joined.get(group) ?? 0))
  joined.set(group, weight)
  const before = group.members.get(session)
  group.members.set(session, member)
  hub.watchers.get(name)?.forEach((change) => change(before, member))
  return hub.groupsElsewhere?.joined(name, encoded) ?? Effect.void
}

const watch = (hub: HubState, name: string, codec: InfoCodec<unknown>, change: Change): (() => void) => {
  const watchers = hub.watchers.get(name) ?? new Set()
  hub.watchers.set(name, watchers.add(change))
  hub.groups.get(name)?.members.forEach((member) => change(undefined, member))
  const stop = hub.groupsElsewhere?.watch(name, (before, after) => {
    const [was, is] = [before && codec.decode(before), after && codec.decode(after)]
    if (was !== undefined || is !== undefined) change(was, is)
  })
  return () => {
    stop?.()
    if (watchers.delete(change) && watchers.size === 0) hub.watchers.delete(name)
  }
}

/** Whom a push goes to, decided when it runs. */
export type Audience = (entry: Entry, value: unknown) => Effect.Effect<void>

const pushers = new WeakMap<Contract.Routes, (audience: Audience) => never>()

/** An object with a function for each client command, which pushes to the audience. */
export const pushTo = ({ client }: Contract.Any, audience: Audience): never => {
  let make = pushers.get(client)
  if (make === undefined) {
    make = routeMembers(
      client,
      isCommand,
      (to: Audience, entry) => (value: unknown) => Effect.suspend(() => to(entry, value))
    )
    pushers.set(client, make)
  }
  return make(audience)
}

export const openGroup = <C extends Contract.Any, Info>(
  hub: HubState,
  contract: C,
  name: string,
  schema: Schema.Codec<Info, unknown> | undefined
): Groups.Group<C, Info> => {
  const members = () => (hub.groups.get(name)?.members ?? new Map()) as Map<ServerSession, Groups.Member<Info>>
  const codec = infoCodec(schema)
  const decoded = (others: ReadonlyArray<Member>) => others.flatMap((member) => codec.decode(member) ?? [])
  const chosen = (predicate: (member: Groups.Member<Info>) => boolean) => {
    const sessions: Array<ServerSession> = []
    members().forEach((member, session) => predicate(member) && sessions.push(session))
    return sessions
  }
  return {
    name,
    join: (session, info) => Effect.suspend(() => join(hub, name, session as unknown as ServerSession, info, codec)),
    leave: (session) => Effect.sync(() => leave(hub, hub.groups.get(name), session as unknown as ServerSession)),
    members: Effect.suspend(() =>
      Effect.map(hub.groupsElsewhere?.members(name) ?? Effect.succeed([]), (others) => [
        ...members().values(),
        ...decoded(others)
      ])
    ),
    count: Effect.suspend(() =>
      Effect.map(hub.groupsElsewhere?.count(name) ?? Effect.succeed(0), (others) => members().size + others)
    ),
    get presence() {
      return presenceStream<Info>((change) => watch(hub, name, codec, change as Change))
    },
    broadcast: pushTo(contract, (entry, value) =>
      both(hub.groupsElsewhere?.push(name, entry, value), pushMany(members().keys(), entry, value))
    ),
    except: ({ id }) =>
      pushTo(contract, (entry, value) => {
        const sessions = chosen((member) => member.id !== id)
        return both(hub.groupsElsewhere?.push(name, entry, value, { except: id }), pushMany(sessions, entry, value))
      }),
    where: (predicate) =>
      pushTo(contract, (entry, value) => {
        const elsewhere = hub.groupsElsewhere
        const there =
          elsewhere &&
          Effect.flatMap(elsewhere.reachable(name), (others) => {
            const only = decoded(others).flatMap((member) => (predicate(member) ? [member.id] : []))
            return only.length === 0 ? Effect.void : elsewhere.push(name, entry, value, { only })
          })
        return both(there, pushMany(chosen(predicate), entry, value))
      })
  }
}
