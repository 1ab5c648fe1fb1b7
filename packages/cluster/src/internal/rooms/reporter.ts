// Keeps matchers told of this node's load, and of its rooms of one type that take players.
import { createHash } from "node:crypto"
import { type LiveRoom, type LocalRooms, type Term, termsOf } from "../../../../rooms/src/seams.ts"
import type { Home } from "./home.ts"
import type { Report, WireVacancy } from "./messages.ts"

/** A matcher, on this node or another. */
export interface ReportReader {
  readonly isReachable: boolean
  readonly isClosed: boolean
}

interface Subscription {
  readonly send: (report: Report) => void
  /** The rooms that it takes to be open. */
  readonly told: Set<LiveRoom>
  readonly changed: Set<LiveRoom>
  load: number | null | undefined
}

const maxPlainTerm = 40

/** Terms as a matcher keeps them, so that it holds nobody's large settings. */
export const digestsOf = (terms: ReadonlyArray<Term>): Array<string> =>
  terms.map(({ text }) =>
    text.length <= maxPlainTerm ? text : createHash("sha256").update(text, "utf16le").digest("base64")
  )

export class Reporter {
  private readonly home: Home
  private readonly local: LocalRooms
  private readonly subscriptions = new Map<ReportReader, Subscription>()
  private readonly digests = new WeakMap<LiveRoom, { readonly metadata: object; readonly terms: Array<string> }>()
  private isDue = false

  constructor(home: Home, local: LocalRooms) {
    this.home = home
    this.local = local
    local.watchers.add(this.watcher)
  }

  /** Null if this node takes no room of this type now. */
  load(): number | null {
    return this.home.isOpen && this.local.hasSpace ? this.home.load() : null
  }

  /** Gives all there is now. `send` gets what changes from here on. */
  watch(reader: ReportReader, send: Subscription["send"]): Report {
    const subscription = {
      send,
      told: new Set<LiveRoom>(),
      changed: new Set(this.local.rooms.values()),
      load: undefined
    }
    this.subscriptions.set(reader, subscription)
    return this.take(subscription)!
  }

  unwatch(reader: ReportReader): void {
    this.subscriptions.delete(reader)
  }

  /** This node's load may have changed, or it has begun to drain, or a matcher is in reach again. */
  review(): void {
    if (this.isDue || this.subscriptions.size === 0) return
    this.isDue = true
    // After the replies to the reservations that it tells of, which a matcher counts until they come.
    queueMicrotask(() => this.flush())
  }

  flush(): void {
    if (!this.isDue) return
    this.isDue = false
    for (const [reader, subscription] of this.subscriptions) {
      if (reader.isClosed) this.unwatch(reader)
      const report = reader.isReachable ? this.take(subscription) : undefined
      if (report !== undefined) subscription.send(report)
    }
  }

  stop(): void {
    this.local.watchers.delete(this.watcher)
    this.subscriptions.clear()
  }

  private readonly watcher = (room: LiveRoom): void => {
    for (const { told, changed } of this.subscriptions.values()) {
      if (room.isListed || told.has(room)) changed.add(room)
      else changed.delete(room)
    }
    this.review()
  }

  private take(subscription: Subscription): Report | undefined {
    const { told, changed } = subscription
    const { isOpen } = this.home
    const rooms: Array<WireVacancy> = []
    for (const room of isOpen ? changed : told) {
      if (isOpen && room.isListed && room.isJoinable) {
        told.add(room)
        rooms.push([room.id, room.vacancies, room.createdAt, this.termsOf(room)])
      } else if (told.delete(room)) rooms.push([room.id, 0, 0, []])
    }
    changed.clear()
    const load = this.load()
    if (rooms.length === 0 && load === subscription.load) return undefined
    subscription.load = load
    return { load, rooms }
  }

  private termsOf(room: LiveRoom): Array<string> {
    const { metadata } = room
    if (this.digests.get(room)?.metadata !== metadata) {
      this.digests.set(room, { metadata, terms: digestsOf(termsOf(room, true)) })
    }
    return this.digests.get(room)!.terms
  }
}
