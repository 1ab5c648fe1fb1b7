import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import { ExtensionPoint } from "../../../../base/src/extensionPoint.ts"
import { processMemory, weigh } from "../../../../base/src/memory.ts"
import type { HubState, ServerSession } from "../../../../core/src/seams.ts"
import { lightWeight, noMemory, roomWeight } from "../room/allowance.ts"
import { LiveRoom, type RoomPlan } from "../room/liveRoom.ts"
import { noSeat, paused, roomError } from "../room/messages.ts"
import type { RoomType } from "../room/roomType.ts"
import type { SeatClaim, SeatLink } from "../room/seatLink.ts"
import { Catalog } from "./catalog.ts"
import type { Directory, JoinRefusal } from "./directory.ts"
import { LiveLists } from "./liveLists.ts"
import { inMemory } from "./memory.ts"

// Left for the connections of those who will play in the rooms.
const headroom = 8 * 1024 * 1024

/** What a cluster adds to a node's rooms. */
export interface RoomCluster {
  /** Ends the id of each new room. */
  readonly nodeId: string
  /** Abandons every room, at once, if this node no longer has the right to run them. */
  fence(): void
  /** A type of room was added or removed. */
  typesChanged(served: ReadonlySet<LocalRooms>): void
  directoryOf(local: LocalRooms): Directory | undefined
}

/** The types of room that a node serves. A cluster finds them here, whichever of the two starts first. */
export class RoomTypes {
  readonly served = new Set<LocalRooms>()
  /** By the name of a type: seats one of this node's sessions in a room of it. `join` is encoded. */
  readonly invitations = new Map<
    string,
    (session: ServerSession, id: string, join: unknown) => Effect.Effect<void, unknown>
  >()
  readonly cluster = new ExtensionPoint<RoomCluster>()
}

/** Every room on a node, with its members and its store, for metrics and inspection. */
export const roomsOf = (hub: HubState): Array<LiveRoom> =>
  [...hub.part(RoomTypes).served].flatMap((local) => [...local.rooms.values()])

/** The rooms of one type on this node. A room counts until its scope has closed, unless it was evicted. */
export class LocalRooms {
  readonly type: RoomType
  readonly rooms = new Map<string, LiveRoom>()
  /** The open rooms that have a key or a code. */
  readonly named = new Map<string, LiveRoom>()
  readonly catalog = new Catalog()
  readonly liveLists: LiveLists
  /** Told of each room whose listing has changed, or that has closed or gone, with its marks if a list had it. */
  readonly watchers = new Set<(room: LiveRoom, marks: ReadonlyArray<number> | undefined) => void>()
  /** In the order in which they became empty. */
  private readonly lingering = new Set<LiveRoom>()
  /** Rooms that gave their slot to a new one, and are still closing. */
  private readonly evicted = new Set<LiveRoom>()
  private readonly types: RoomTypes
  private readonly ownDirectory: Directory

  constructor(type: RoomType, hub: HubState) {
    this.type = type
    this.ownDirectory = inMemory(this)
    this.liveLists = new LiveLists(type, (search) => this.directory.list(search))
    this.types = hub.part(RoomTypes)
    this.types.served.add(this)
    this.types.cluster.current?.typesChanged(this.types.served)
  }

  get directory(): Directory {
    return this.types.cluster.current?.directoryOf(this) ?? this.ownDirectory
  }

  /** Whether `create` would find a slot, be it that of a lingering room. */
  get hasSpace(): boolean {
    return !this.isFull || (this.lingering.size > 0 && this.evicted.size < this.type.maxRooms)
  }

  private get isFull(): boolean {
    return this.rooms.size - this.evicted.size >= this.type.maxRooms || !processMemory.canStand(roomWeight + headroom)
  }

  create(plan: RoomPlan, founders: ReadonlyArray<SeatLink>): Effect.Effect<string, JoinRefusal> {
    return Effect.suspend((): Effect.Effect<string, JoinRefusal> => {
      if (!this.types.served.has(this)) return Effect.fail(roomError("Closed"))
      if (!this.hasSpace) return Effect.fail(roomError("TooManyRooms"))
      // The catalog has a public room's settings a second time, as text.
      const weight = weigh(plan.settings) * (plan.private ? 1 : 2)
      const weights = [weight, ...founders.map((founder) => founder.weight)]
      const heavy = weights.filter((each) => each > lightWeight).reduce((sum, each) => sum + each, 0)
      if (!this.type.allowance.admits(heavy)) return Effect.fail(noMemory())
      if (this.isFull) this.evict()
      const room = this.add(plan, weight)
      room.open(founders)
      this.announce(room)
      return Effect.succeed(room.id)
    })
  }

  reserve(id: string, seat: SeatLink): Effect.Effect<void, JoinRefusal> {
    return Effect.suspend((): Effect.Effect<void, JoinRefusal> => {
      if (!this.type.allowance.admits(seat.weight)) return Effect.fail(noMemory())
      const room = this.rooms.get(id)
      if (room?.turns.isPaused) return paused()
      const error = room === undefined ? roomError("NotFound") : room.reserve(seat)
      return error === undefined ? Effect.void : Effect.fail(error)
    })
  }

  reclaim(claim: SeatClaim, seat: SeatLink): Effect.Effect<void, JoinRefusal> {
    return Effect.suspend(() => {
      const place = this.type.tickets.find(claim.ticket, seat.guest.userId)
      return place === undefined ? noSeat() : (place.reclaim(seat, claim) ?? Effect.void)
    })
  }

  /** Ends every room, and waits for their finalizers. */
  shutDown(): Effect.Effect<void> {
    return Effect.suspend(() => {
      this.types.served.delete(this)
      const rooms = [...this.rooms.values()]
      for (const room of rooms) room.shutDown()
      this.types.cluster.current?.typesChanged(this.types.served)
      const { timers, turnTimeout } = this.type
      const ended = Effect.forEach(rooms, (room) => Deferred.await(room.ended))
      return Effect.map(timers.within(turnTimeout, ended), () => timers.stop())
    })
  }

  // Apart from `create`, whose founders these closures would keep for as long as the room lasts.
  private add(plan: RoomPlan, weight: number): LiveRoom {
    const node = this.types.cluster.current?.nodeId
    const room: LiveRoom = new LiveRoom(this.type, plan, weight, node, () => this.announce(room))
    this.rooms.set(room.id, room)
    if (plan.name !== undefined) this.named.set(plan.name, room)
    const forget = () => {
      this.rooms.delete(room.id)
      this.evicted.delete(room)
      this.announce(room)
    }
    Effect.runForkWith(this.type.context)(Effect.map(Deferred.await(room.ended), forget))
    return room
  }

  private announce(room: LiveRoom): void {
    if (!room.isOpen && room.name !== undefined && this.named.get(room.name) === room) this.named.delete(room.name)
    if (room.isLingering) this.lingering.add(room)
    else this.lingering.delete(room)
    const marks = this.catalog.update(room)
    if (marks !== undefined) this.liveLists.changed(marks)
    for (const watcher of this.watchers) watcher(room, marks)
  }

  // The slot changes hands at once, so that no join waits for another room's finalizers.
  private evict(): void {
    const [room] = this.lingering
    this.evicted.add(room!)
    room!.close()
  }
}
