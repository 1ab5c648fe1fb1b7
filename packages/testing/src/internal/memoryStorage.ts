// One process's connection to a room store in memory, with the store's faults.
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import type * as Scope from "effect/Scope"
import { type RoomStorage, StoreError } from "../../../rooms/src/seams.ts"
import { MemoryRooms } from "./memoryRooms.ts"

/** What the connections to one store share. */
export class MemoryStore {
  readonly rooms = new MemoryRooms()
  /** Closed while commits wait. */
  readonly commits = Latch.makeUnsafe(true)
  isOffline = false

  readonly connect: Effect.Effect<MemoryStorage, never, Scope.Scope> = Effect.acquireRelease(
    Effect.sync(() => new MemoryStorage(this)),
    (storage) => Effect.sync(() => storage.end())
  )
}

const unreachable = (message: string) => Effect.fail(new StoreError({ reason: "Unreachable", message }))

const fnv = (text: string, seed: number): string => {
  let hash = seed
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193)
  return (hash >>> 0).toString(16).padStart(8, "0")
}

export class MemoryStorage implements RoomStorage {
  private readonly store: MemoryStore
  private hasEnded = false

  constructor(store: MemoryStore) {
    this.store = store
  }

  /** Its process is gone: no call works any more, not even a commit that waits, and `reap` retires its owners. */
  end(): void {
    this.hasEnded = true
  }

  // Nothing here leaves the process, so it need only differ from the ticket, as a real digest does.
  readonly digest: RoomStorage["digest"] = (ticket) => fnv(ticket, 0x811c9dc5) + fnv(ticket, 0x9e3779b8)

  readonly enroll: RoomStorage["enroll"] = (owner, leaseMillis) =>
    this.call(({ leases }, now) => void leases.set(owner, { until: now + leaseMillis, hasEnded: () => this.hasEnded }))

  readonly renew: RoomStorage["renew"] = (owner, leaseMillis) =>
    this.call(({ leases }, now) => {
      const lease = leases.get(owner)
      if (lease !== undefined) lease.until = now + leaseMillis
      return lease !== undefined
    })

  readonly retire: RoomStorage["retire"] = (owner) => this.call((rooms, now) => rooms.retire(owner, now))

  readonly reap: RoomStorage["reap"] = ({ expired }) =>
    this.call((rooms, now) => {
      for (const [owner, { hasEnded, until }] of rooms.leases) {
        if (hasEnded() || (expired && until <= now)) rooms.retire(owner, now)
      }
    })

  readonly commit: RoomStorage["commit"] = (owner, writes, isRepeat) =>
    this.store.commits.whenOpen(this.call((rooms, now) => rooms.commit(owner, writes, isRepeat, now)))

  readonly find: RoomStorage["find"] = (type, query) => this.call((rooms) => rooms.find(type, query))

  readonly claim: RoomStorage["claim"] = (owner, type, id) => this.call((rooms) => rooms.claim(owner, type, id))

  readonly due: RoomStorage["due"] = (type, limit) => this.call((rooms, now) => rooms.due(type, limit, now))

  readonly expire: RoomStorage["expire"] = (limit) => this.call((rooms, now) => rooms.expire(limit, now))

  readonly remove: RoomStorage["remove"] = (id) => this.call((rooms) => rooms.remove(id))

  readonly list: RoomStorage["list"] = (after, limit) => this.call((rooms) => rooms.list(after, limit))

  private call<A>(use: (rooms: MemoryRooms, now: number) => A): Effect.Effect<A, StoreError> {
    return Effect.flatMap(Clock.currentTimeMillis, (now) => {
      if (this.hasEnded) return unreachable("the connection has ended")
      return this.store.isOffline ? unreachable("it is offline") : Effect.succeed(use(this.store.rooms, now))
    })
  }
}
