// Bounded views of what a node holds.
import { authority } from "../../../../base/src/addresses.ts"
import type { HubState, ServerSession } from "../../../../core/src/seams.ts"
import { roomsOf } from "../../../../rooms/src/seams.ts"
import { memoryOf } from "../memory.ts"
import type { GroupRow, SearchResult, Overview, RoomRow, Sample, SessionRow } from "./api.ts"
import { clipped, preview } from "./preview.ts"

const maxRows = 200
const maxDetail = 100_000
const maxName = 1024

const listing = <A, Row>(items: Iterable<A>, fits: (item: A) => boolean, row: (item: A) => Row): SearchResult<Row> => {
  const rows: Array<Row> = []
  let total = 0
  for (const item of items) if (fits(item) && ++total <= maxRows) rows.push(row(item))
  return { total, rows }
}

export const overview = (hub: HubState, samples: ReadonlyArray<Sample>): Overview => ({
  node: hub.node,
  urls: [...hub.hosts].flatMap(({ urls }) => urls),
  counts: { sessions: hub.sessions.size, groups: hub.groups.byName.size, rooms: roomsOf(hub).length },
  memory: memoryOf(hub),
  samples,
  routes: [...hub.hosts]
    .flatMap(({ bindings }) => [...bindings])
    .flatMap(([name, { stats }]) =>
      stats?.count ? { name, calls: stats.count, errors: stats.errors, mean: stats.totalMillis / stats.count } : []
    )
    .toSorted((a, b) => b.calls - a.calls)
    .slice(0, maxRows)
})

const addressText = ({ host, port }: ServerSession["remoteAddress"]) => (port === 0 ? host : authority(host, port))

export const sessions = (hub: HubState, search: string): SearchResult<SessionRow> =>
  listing(
    hub.sessions.values(),
    ({ id, userId = "", remoteAddress }) =>
      id.includes(search) || userId.includes(search) || remoteAddress.host.includes(search),
    (session) => ({
      id: session.id,
      address: addressText(session.remoteAddress),
      user: clipped(session.userId ?? "", maxName),
      native: session.native,
      connected: session.isConnected,
      groups: hub.groups.countFor(session)
    })
  )

export const groups = (hub: HubState, search: string): SearchResult<GroupRow> =>
  listing(
    hub.groups.byName,
    ([name]) => name.includes(search),
    ([name, members]) => ({ name: clipped(name, maxName), members: members.size })
  )

export const group = (hub: HubState, name: string): unknown => {
  const found = hub.groups.byName.get(name)
  return found && preview({ members: found.values() }, maxDetail)
}

export const rooms = (hub: HubState, search: string): SearchResult<RoomRow> =>
  listing(
    roomsOf(hub),
    ({ id, type }) => id.includes(search) || type.room.name.includes(search),
    ({ id, type, listing: { members, capacity, locked }, isOpen, isPrivate }) => ({
      id,
      type: type.room.name,
      members,
      capacity,
      status: !isOpen ? "closing" : locked ? "locked" : isPrivate ? "private" : members >= capacity ? "full" : "open"
    })
  )

export const room = (hub: HubState, id: string): unknown => {
  const found = roomsOf(hub).find((candidate) => candidate.id === id)
  if (found === undefined) return undefined
  return preview({ settings: found.settings, state: found.store?.state, members: found.members.keys() }, maxDetail)
}
