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
import type { RoomNode } from "./roomNode.ts"
import type { RoomCodec } from "./roomCodec.ts"

interface Dated {
  readonly listing: Room.Listing<object>
  readonly createdAt: number
}

const noticeMillis = 50

export class ClusterListings {
  private readonly home: RoomNode
  private readonly local: LocalRooms
  private readonly codec: RoomCodec
  private readonly unsubscribe: () => void
  private notice: Timer | undefined = undefined
  private changes = new ListChanges()

  constructor(home: RoomNode, local: LocalRooms, codec: RoomCodec) {
    const { backplane, hub } = home.node
    this.home = home
    this.local = local
    this.codec = codec
    this.unsubscribe = backplane.subscribe(this.subject, ({ data }) => {
      const [sender, ...marks] = Buffer.from(data).toString().split(" ")
      if (sender !== hub.node) local.liveLists.changed(marks.length === 0 ? undefined : marks.map(Number))
    })
    local.watchers.add(this.watcher)
  }

  /** A node that does not answer is left out. */
  list(search: RoomSearch): Effect.Effect<RoomList> {
    return Effect.suspend(() => {
      const peers = this.home.hosts(this.codec.name)
      const filter = write(this.entry.payload, { filter: search.filter.fields })
      const answers = Effect.forEach(peers, (peer) => this.ask(peer, search, filter), { concurrency: "unbounded" })
      return Effect.map(answers, (lists) =>
        [...this.own(search), ...lists.flat()]
          .sort((a, b) => a.createdAt - b.createdAt || (a.listing.id < b.listing.id ? -1 : 1))
          .slice(0, search.limit)
          .map(({ listing }) => listing)
      )
    })
  }

  serve({ filter, limit, openExcept }: MessageOf<"list">): Served {
    return Effect.map(read<Room.Query<object>>(this.entry.payload, filter), ({ filter = {} }) => {
      const rooms = this.own({ filter: new SettingsFilter(filter), limit, openExcept: openExcept ?? undefined })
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
    this.unsubscribe()
    this.local.watchers.delete(this.watcher)
    this.home.node.timers.cancel(this.notice)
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
    return rooms.map(({ listing, createdAt }) => ({ listing, createdAt }))
  }

  private ask(
    peer: RoomPeer,
    { limit, openExcept }: RoomSearch,
    filter: Uint8Array
  ): Effect.Effect<ReadonlyArray<Dated>> {
    return peer.request({ is: "list", type: this.codec.name, filter, limit, openExcept: openExcept ?? null }).pipe(
      Effect.map(parseListed),
      Effect.flatMap((reply) =>
        Effect.map(read<RoomList>(this.entry.success, reply?.listings), (listings) =>
          listings.map((listing, index): Dated => ({ listing, createdAt: reply?.createdAt[index] ?? 0 }))
        )
      ),
      Effect.orElseSucceed(() => [])
    )
  }
}
