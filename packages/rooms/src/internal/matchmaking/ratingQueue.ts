import * as Effect from "effect/Effect"
import type { Timer } from "../../../../base/src/timers.ts"
import { expectValue } from "../room/expect.ts"
import type { RoomType } from "../room/roomType.ts"
import type { SeatLink } from "../room/seatLink.ts"
import type { RoomPlan } from "../room/liveRoom.ts"
import { roomError } from "../room/messages.ts"
import type { JoinRefusal } from "./directory.ts"
import { Sorted } from "./sorted.ts"

/** One seat's wish for a match. Requests with the same key have equal plans. */
export interface MatchRequest<Seat = SeatLink> {
  readonly key: string
  readonly plan: RoomPlan
  readonly rating: number
  readonly seat: Seat
  /** A user has one place in a queue: the latest. */
  readonly userId?: string | undefined
  /** The milliseconds that it has waited already, before a cut or on another node. */
  readonly waited?: number | undefined
}

type Create<Seat> = (plan: RoomPlan, seats: ReadonlyArray<Seat>) => Effect.Effect<unknown, JoinRefusal>

interface Waiter<Seat> extends MatchRequest<Seat> {
  readonly order: number
  readonly since: number
  readonly expiry: Timer
  readonly resume: (outcome: Effect.Effect<void, JoinRefusal>) => void
}

interface Pool<Seat> {
  readonly waiters: Sorted<Waiter<Seat>>
  /** The members of a match. */
  readonly size: number
  review: Timer | undefined
}

const reviewInterval = 1000
// Each makes a room, so other work gets a turn before more are formed.
const maxMatchesAtOnce = 64

const byRating = <Seat>(a: Waiter<Seat>, b: Waiter<Seat>) => a.rating - b.rating || a.order - b.order

/** Forms matches of neighbours in rating. It looks around each arrival, and at all each second while one could form. */
export class RatingQueue<Seat = SeatLink> {
  private readonly type: RoomType
  private readonly create: Create<Seat>
  private readonly pools = new Map<string, Pool<Seat>>()
  private readonly byUser = new Map<string, Waiter<Seat>>()
  private waiting = 0
  private arrivals = 0

  constructor(type: RoomType, create: Create<Seat>) {
    this.type = type
    this.create = create
  }

  wait(request: MatchRequest<Seat>): Effect.Effect<void, JoinRefusal> {
    const { userId, waited = 0 } = request
    return Effect.callback((resume) => {
      const earlier = userId === undefined ? undefined : this.byUser.get(userId)
      const { timers } = this.type
      const since = timers.now() - waited
      if (earlier !== undefined) {
        const replaced = Effect.fail(roomError("Cancelled", "This user has joined the queue again"))
        // A session that comes back from a cut yields to one that has queued since.
        if (waited > 0 && since <= earlier.since) return resume(replaced)
        this.remove(earlier)
        earlier.resume(replaced)
      }
      if (this.waiting >= this.type.queue.maxWaiting) return resume(Effect.fail(roomError("QueueFull")))
      const expiry = timers.after(this.type.queue.maxWait - waited, () => {
        this.remove(waiter)
        resume(Effect.fail(roomError("NoMatch")))
      })
      const waiter: Waiter<Seat> = { ...request, order: this.arrivals++, since, expiry, resume }
      const size = Math.min(this.type.queue.size, request.plan.capacity)
      const pool = this.pools.get(request.key) ?? { waiters: new Sorted(byRating<Seat>), size, review: undefined }
      this.pools.set(request.key, pool)
      const index = pool.waiters.add(waiter)
      this.waiting++
      if (userId !== undefined) this.byUser.set(userId, waiter)
      this.review(pool, index - size + 1, index + size)
      return Effect.sync(() => this.remove(waiter))
    })
  }

  private remove(waiter: Waiter<Seat>): void {
    const pool = this.pools.get(waiter.key)
    if (!pool?.waiters.delete(waiter)) return
    this.waiting--
    if (waiter.userId !== undefined) this.byUser.delete(waiter.userId)
    this.type.timers.cancel(waiter.expiry)
    if (pool.waiters.items.length > 0) return
    this.type.timers.cancel(pool.review)
    this.pools.delete(waiter.key)
  }

  /** Forms the matches that lie between two places in the pool. */
  private review(pool: Pool<Seat>, from: number, to: number): void {
    const { timers } = this.type
    const { size, waiters } = pool
    const now = timers.now()
    const matches: Array<Array<Waiter<Seat>>> = []
    const failed: Array<readonly [Array<Waiter<Seat>>, unknown]> = []
    const range = waiters.items.length < size ? [] : waiters.items.slice(Math.max(0, from), to)
    // From `head` on: the one of the candidates who has waited longest, then the longest after that one, and so on.
    const longest: Array<Waiter<Seat>> = []
    let [first, head] = [0, 0]
    for (let last = 0; last < range.length && matches.length < maxMatchesAtOnce; last++) {
      const waiter = range[last]!
      while (longest.length > head && longest.at(-1)!.since >= waiter.since) longest.pop()
      longest.push(waiter)
      if (last - first + 1 < size) continue
      try {
        const window = expectValue(this.type.queue.window((now - longest[head]!.since) / 1000), "The queue's window")
        if (!(waiter.rating - range[first]!.rating <= window)) {
          if (longest[head] === range[first++]) head++
          continue
        }
        matches.push(range.slice(first, last + 1))
      } catch (defect) {
        failed.push([range.slice(first, last + 1), defect])
      }
      first = last + 1
      head = longest.length
    }
    for (const waiter of [...matches, ...failed.map(([match]) => match)].flat()) this.remove(waiter)
    if (waiters.items.length >= size) {
      pool.review ??= timers.after(matches.length < maxMatchesAtOnce ? reviewInterval : 0, () => {
        pool.review = undefined
        this.review(pool, 0, Infinity)
      })
    }
    // Last, because those who are resumed may come back into the queue at once.
    for (const [match, defect] of failed) for (const { resume } of match) resume(Effect.die(defect))
    for (const match of matches) this.seat(match)
  }

  private seat(match: ReadonlyArray<Waiter<Seat>>): void {
    const seats = match.map(({ seat }) => seat)
    Effect.runForkWith(this.type.context)(Effect.asVoid(this.create(match[0]!.plan, seats))).addObserver((exit) => {
      for (const { resume } of match) resume(exit)
    })
  }
}
