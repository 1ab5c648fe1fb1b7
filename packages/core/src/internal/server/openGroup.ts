import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Contract from "../../Contract.ts"
import type { Group, Member } from "../../Groups.ts"
import { both, Broadcast, pushTo } from "./broadcast.ts"
import type { Change } from "./remote.ts"
import type { HubState } from "./hubState.ts"
import { infoCodec } from "./memberInfo.ts"
import { presenceStream } from "./presence.ts"
import type { ServerSession } from "./session.ts"

export const openGroup = <C extends Contract.Any, Info>(
  { groups }: HubState,
  contract: C,
  name: string,
  schema: Schema.Codec<Info, unknown> | undefined
): Group<C, Info> => {
  const members = () => (groups.byName.get(name) ?? new Map()) as Map<ServerSession, Member<Info>>
  const codec = infoCodec(schema)
  const decoded = (others: ReadonlyArray<Member<unknown>>) => others.flatMap((member) => codec.decode(member) ?? [])
  const chosen = (predicate: (member: Member<Info>) => boolean) => {
    const sessions: Array<ServerSession> = []
    members().forEach((member, session) => predicate(member) && sessions.push(session))
    return sessions
  }
  return {
    name,
    join: (session, info) => Effect.suspend(() => groups.join(name, session as unknown as ServerSession, info, codec)),
    leave: (session) => Effect.sync(() => groups.leave(name, session as unknown as ServerSession)),
    members: Effect.suspend(() =>
      Effect.map(groups.remote.current?.members(name) ?? Effect.succeed([]), (others) => [
        ...members().values(),
        ...decoded(others)
      ])
    ),
    count: Effect.suspend(() =>
      Effect.map(groups.remote.current?.count(name) ?? Effect.succeed(0), (others) => members().size + others)
    ),
    get presence() {
      return presenceStream<Info>((change) => groups.watch(name, codec, change as Change))
    },
    broadcast: pushTo(contract, (entry, value) =>
      both(groups.remote.current?.push(name, entry, value), new Broadcast(entry, value).toAll(members().keys()))
    ),
    except: ({ id }) =>
      pushTo(contract, (entry, value) => {
        const sessions = chosen((member) => member.id !== id)
        return both(
          groups.remote.current?.push(name, entry, value, { except: id }),
          new Broadcast(entry, value).toAll(sessions)
        )
      }),
    where: (predicate) =>
      pushTo(contract, (entry, value) => {
        const remote = groups.remote.current
        const there =
          remote &&
          Effect.flatMap(remote.reachable(name), (others) => {
            const only = decoded(others).flatMap((member) => (predicate(member) ? [member.id] : []))
            return only.length === 0 ? Effect.void : remote.push(name, entry, value, { only })
          })
        return both(there, new Broadcast(entry, value).toAll(chosen(predicate)))
      })
  }
}
