import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import * as Queue from "effect/Queue"
import * as Stream from "effect/Stream"
import type { Timer } from "../../../../base/src/timers.ts"
import type { RoomType } from "../room/roomType.ts"
import type { Directory, RoomList } from "./directory.ts"
import type { SettingsFilter } from "./filter.ts"
import { ListChanges } from "./listChanges.ts"

interface Subscriber {
  readonly limit: number
  readonly queue: Queue.Queue<RoomList, Cause.Done>
  last: RoomList | undefined
}

/** The subscribers whose filters are equal. */
interface Audience {
  readonly filter: SettingsFilter
  readonly subscribers: Set<Subscriber>
}

const refreshMillis = 100
// A refresh lets other work run after about as much of its own as it takes to encode this many listings.
const sliceSize = 1000
const searchCost = 10
const sendCost = 5
// Searches that may wait for other nodes at once.
const concurrency = 8

// A room's settings never change.
const isSameRoom = (a: RoomList[number], b: RoomList[number]) =>
  a.id === b.id &&
  a.members === b.members &&
  a.locked === b.locked &&
  a.capacity === b.capacity &&
  a.spectators === b.spectators &&
  Equal.equals(a.metadata, b.metadata)

const isSame = (a: RoomList, b: RoomList | undefined) =>
  a === b || (a.length === b?.length && a.every((room, i) => isSameRoom(room, b[i]!)))

/** Keeps lists of rooms up to date. Equal filters share one search, and equal queries one list. */
export class LiveLists {
  /** Told when the first list is opened, before it is read, and when the last is closed. */
  onWatched: ((isWatched: boolean) => void) | undefined = undefined
  private readonly type: RoomType
  private readonly list: Directory["list"]
  private readonly audiences = new Map<string | SettingsFilter, Audience>()
  private timer: Timer | undefined = undefined
  /** Since the last refresh began. */
  private changes: ListChanges | undefined = undefined
  private slice = 0
  private spent = 0

  constructor(type: RoomType, list: Directory["list"]) {
    this.type = type
    this.list = list
  }

  get isWatched(): boolean {
    return this.audiences.size > 0
  }

  /** The list now, and then again whenever it differs. A slow reader gets only the latest. */
  watch(filter: SettingsFilter, limit: number): Stream.Stream<RoomList> {
    const subscribe = (queue: Subscriber["queue"]) => {
      const subscriber: Subscriber = { limit, queue, last: undefined }
      const first = Effect.map(
        Effect.suspend(() => this.list({ filter, limit })),
        (list) => void (subscriber.last === undefined && this.tell(subscriber, list))
      )
      const joined = Effect.acquireRelease(
        Effect.sync(() => this.add(filter, subscriber)),
        (remove) => Effect.sync(remove)
      )
      return Effect.catchCause(Effect.andThen(joined, first), (cause) => Queue.failCause(queue, cause))
    }
    return Stream.callback<RoomList>(subscribe, { bufferSize: 1, strategy: "sliding" })
  }

  /** A room whose terms have these marks has changed. Without them, any list may have. */
  changed(marks?: Iterable<number>): void {
    if (!this.isWatched) return
    ;(this.changes ??= new ListChanges()).add(marks)
    this.refreshSoon()
  }

  private refreshSoon(): void {
    this.timer ??= this.type.timers.after(refreshMillis, () => {
      const changes = this.changes!
      this.changes = undefined
      const audiences = [...this.audiences.values()].filter(({ filter }) => changes.touches(filter))
      const refresh = Effect.forEach(audiences, (audience) => this.refresh(audience), { concurrency, discard: true })
      Effect.runForkWith(this.type.context)(refresh).addObserver(() => {
        this.timer = undefined
        if (this.changes !== undefined) this.refreshSoon()
      })
    })
  }

  private add(filter: SettingsFilter, subscriber: Subscriber): () => void {
    const text = filter.key
    const key = this.audiences.get(text)?.filter.equals(filter) === false ? filter : text
    const audience = this.audiences.get(key) ?? { filter, subscribers: new Set() }
    if (!this.isWatched) this.onWatched?.(true)
    this.audiences.set(key, audience)
    audience.subscribers.add(subscriber)
    return () => {
      audience.subscribers.delete(subscriber)
      if (audience.subscribers.size === 0) this.audiences.delete(key)
      if (!this.isWatched) this.onWatched?.(false)
    }
  }

  private refresh({ filter, subscribers }: Audience): Effect.Effect<void> {
    return Effect.gen({ self: this }, function* () {
      // Whoever subscribes from now on starts with a newer list than this one.
      const present = [...subscribers]
      if (present.length === 0) return
      const longest = yield* this.list({ filter, limit: present.reduce((most, { limit }) => Math.max(most, limit), 1) })
      const byLength = new Map([[longest.length, longest]])
      const sent = new Set<RoomList>()
      this.spent += searchCost + longest.length
      for (const subscriber of present) {
        while (this.spent >= sliceSize) yield* this.pause
        const length = Math.min(subscriber.limit, longest.length)
        const list = byLength.get(length) ?? longest.slice(0, length)
        byLength.set(length, list)
        this.spent += 1 + length / 100
        if (!this.tell(subscriber, list)) continue
        this.spent += sendCost + (sent.has(list) ? length / 10 : length)
        sent.add(list)
      }
    })
  }

  /** Waits for the next slice, which all the searches under way share. */
  private readonly pause = Effect.suspend(() => {
    const { slice } = this
    return Effect.map(Effect.yieldNow, () => {
      if (slice !== this.slice) return
      this.slice++
      this.spent = 0
    })
  })

  private tell(subscriber: Subscriber, list: RoomList): boolean {
    const isNew = !isSame(list, subscriber.last)
    subscriber.last = list
    if (isNew) Queue.offerUnsafe(subscriber.queue, list)
    return isNew
  }
}
