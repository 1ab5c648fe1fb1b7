import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { weigh } from "../../../../base/src/memory.ts"
import type { ServerSession } from "../../../../core/src/seams.ts"
import { CallError } from "../../../../wire/src/Errors.ts"
import type * as Room from "../../Room.ts"
import { maxListed } from "./catalog.ts"
import type { RoomList } from "./directory.ts"
import { SettingsFilter } from "./filter.ts"
import type { LocalRooms } from "./localRooms.ts"

// Each may cost a search ten times a second.
const maxLiveLists = 4
const defaultLimit = 100
// A list is shared by equal queries, so this is less than a listing takes.
const listingWeight = 32

/** Answers the queries for rooms of one type. */
export class Lister {
  private readonly local: LocalRooms
  private readonly liveLists = new WeakMap<ServerSession, number>()

  constructor(local: LocalRooms) {
    this.local = local
  }

  list({ filter = {}, metadata, limit = defaultLimit }: Room.Query<object, object> = {}): Effect.Effect<RoomList> {
    return Effect.suspend(() => this.local.directory.list({ filter: new SettingsFilter(filter, metadata), limit }))
  }

  liveList({ filter = {}, metadata, limit = defaultLimit }: Room.Query<object, object> = {}): Stream.Stream<RoomList> {
    return Stream.suspend(() =>
      // No room with such settings is ever listed, so other nodes need not be asked again and again.
      weigh([filter, metadata], maxListed) >= maxListed
        ? Stream.concat(Stream.succeed([]), Stream.never)
        : this.local.liveLists.watch(new SettingsFilter(filter, metadata), limit)
    )
  }

  /** A live list that a client asks for. */
  liveListFor(session: ServerSession, query: Room.Query<object, object>): Stream.Stream<RoomList, CallError> {
    const open = () => this.liveLists.get(session) ?? 0
    const weight = weigh(query) + (query.limit ?? defaultLimit) * listingWeight
    const count = (change: number) => {
      this.liveLists.set(session, open() + change)
      session.endpoint.memory.add(change * weight)
    }
    const admit = Effect.suspend(() => {
      if (open() < maxLiveLists) return Effect.succeed(count(1))
      const message = `A session may have ${maxLiveLists} live lists of a type of room`
      return Effect.fail(new CallError({ reason: "overloaded", message }))
    })
    const release = Effect.sync(() => count(-1))
    const slot = Effect.acquireRelease(admit, () => release)
    return Stream.unwrap(Effect.as(slot, this.liveList(query)))
  }
}
