// The cluster's list of the rooms of one type, and word of its changes.
import * as Effect from "effect/Effect"
import { encodeText } from "../../../../base/src/bytes.ts"
import type { Timer } from "../../../../base/src/timers.ts"
import type * as Room from "../../../../rooms/src/Room.ts"
import {
  ListChanges,
  SettingsFilter,
  type RoomList,
  type LiveRoom,
  type LocalRooms,
  type RoomSearch
} from "../../../../rooms/src/seams.ts"
import { read, write } from "./failures.ts"
import { type MessageOf, parseListed } from "./messages.ts"
import type { RoomPeer, Served } from "./peer.ts"
import type { Home } from "./home.ts"
import type { RoomCodec } from "./roomCodec.ts"

interface Dated {
  readonly listing: RoomList[number]
  readonly node: string
  readonly createdAt: number
}

const noticeMillis = 50
// An older node knows neither `exact` nor `newest`, so this many of its rooms are fetched and sifted here.
const siftedRooms = 100

// Rooms of one node and one millisecond stay in that node's order.
const byAge = (a: Dated, b: Dated) => a.createdAt - b.createdAt || Number(a.node > b.node) - Number(a.node < b.node)

export class ClusterListings {
  private readonly home: Home
  private readonly local: LocalRooms
  private readonly codec: RoomCodec
  private unsubscribe: (() => void) | undefined = undefined
  private notice: Timer | undefined = undefined
  private changes = new ListChanges()

  constructor(home: Home, local: LocalRooms, codec: RoomCodec) {
    this.home = home
    this.local = local
    this.codec = codec
    local.liveLists.onWatched = (isWatched) => this.listen(isWatched)
    this.listen(local.liveLists.isWatched)
    local.watchers.add(this.watcher)
  }

  /** A node that does not answer is left out. */
  list(search: RoomSearch): Effect.Effect<RoomList> {
    return Effect.suspend(() => {
      const peers = this.home.hosts(this.codec.name)
      const filter = write(this.entry.payload, { filter: search.filter.settings, metadata: search.filter.metadata })
      const answers = Effect.forEach(peers, (peer) => this.ask(peer, search, filter), { concurrency: "unbounded" })
      return Effect.map(answers, (lists) =>
        [...this.own(search), ...lists.flat()]
          .sort((a, b) => (search.newest ? byAge(b, a) : byAge(a, b)))
          .slice(0, search.limit)
          .map(({ listing }) => listing)
      )
    })
  }

  serve({ filter, limit, openExcept, exact, newest }: MessageOf<"list">): Served {
    return Effect.map(read<Room.Query<object, object>>(this.entry.payload, filter), (query) => {
      const filter = new SettingsFilter(query.filter ?? {}, query.metadata, exact)
      const rooms = this.own({ filter, limit, openExcept: openExcept ?? undefined, newest })
      const listings = rooms.map(({ listing }) => listing)
      return { listings: write(this.entry.success, listings), createdAt: rooms.map(({ createdAt }) => createdAt) }
    })
  }

  /** Tells the other nodes, soon, that this node's rooms have changed: its id, and then their marks if it has them. */
  announce(marks?: ReadonlyArray<number>): void {
    const { backplane, hub, timers } = this.home.node
    this.changes.add(marks)
    this.notice ??= timers.after(noticeMillis, () => {
      this.notice = undefined
      const notice = [hub.node, ...(this.changes.marks ?? [])].join(" ")
      this.changes = new ListChanges()
      backplane.publish(this.subject, encodeText(notice))
    })
  }

  stop(): void {
    this.local.liveLists.onWatched = undefined
    this.listen(false)
    this.local.watchers.delete(this.watcher)
    this.home.node.timers.cancel(this.notice)
  }

  /** Only a node with a live list hears of the others' changes. */
  private listen(isWatched: boolean): void {
    const { backplane, hub } = this.home.node
    this.unsubscribe?.()
    this.unsubscribe = undefined
    if (!isWatched) return
    this.unsubscribe = backplane.subscribeAmong(this.subject, ({ data }) => {
      const [sender, ...marks] = Buffer.from(data).toString().split(" ")
      if (sender !== hub.node) this.local.liveLists.changed(marks.length === 0 ? undefined : marks.map(Number))
    })
  }

  private get subject() {
    return ["rooms", "changed", this.codec.name]
  }

  private get entry() {
    return this.codec.serverEntry("list")!
  }

  private readonly watcher = (_: LiveRoom, marks: ReadonlyArray<number> | undefined): void => {
    if (marks !== undefined) this.announce(marks)
  }

  private own(search: RoomSearch): ReadonlyArray<Dated> {
    const rooms = this.home.isOpen ? this.local.catalog.find(search) : []
    return rooms.map(({ listing, createdAt }) => ({ listing, createdAt, node: this.home.nodeId }))
  }

  private ask(peer: RoomPeer, search: RoomSearch, query: Uint8Array): Effect.Effect<ReadonlyArray<Dated>> {
    const { filter, newest } = search
    if (!peer.isOlder) return this.fetch(peer, search, query)
    // Its rooms have no metadata, so they do not fit this type's listings.
    if (this.local.type.metadata !== undefined) return Effect.succeed([])
    const limit = filter.exact || newest ? Math.max(search.limit, siftedRooms) : search.limit
    const fits = ({ listing }: Dated) => !filter.exact || filter.equals(new SettingsFilter(listing.settings, {}, true))
    return Effect.map(this.fetch(peer, { ...search, limit }, query), (rooms) =>
      newest ? rooms.filter(fits).reverse() : rooms.filter(fits)
    )
  }

  private fetch(peer: RoomPeer, search: RoomSearch, filter: Uint8Array): Effect.Effect<ReadonlyArray<Dated>> {
    const { limit, openExcept = null, newest = false } = search
    const { exact } = search.filter
    return peer.request({ is: "list", type: this.codec.name, filter, limit, openExcept, exact, newest }).pipe(
      Effect.map(parseListed),
      Effect.flatMap((reply) =>
        Effect.map(read<RoomList>(this.entry.success, reply?.listings), (listings) =>
          listings.map((listing, index): Dated => ({ listing, createdAt: reply?.createdAt[index] ?? 0, node: peer.id }))
        )
      ),
      Effect.orElseSucceed(() => [])
    )
  }
}
