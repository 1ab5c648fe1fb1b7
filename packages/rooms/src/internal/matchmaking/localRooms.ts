import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import { ExtensionPoint } from "../../../../base/src/extensionPoint.ts"
import { processMemory, weigh } from "../../../../base/src/memory.ts"
import type { HubState, ServerSession } from "../../../../core/src/seams.ts"
import { Keeper, unavailable } from "../durable/keeper.ts"
import type { Standing } from "../durable/saver.ts"
import type { Vault } from "../durable/vault.ts"
import { lightWeight, noMemory, roomWeight } from "../room/allowance.ts"
import type { SavedRoom } from "../room/keeping.ts"
import { LiveRoom, type RoomPlan } from "../room/liveRoom.ts"
import { noSeat, paused, roomError } from "../room/messages.ts"
import { newRoomId } from "../room/names.ts"
import type { RoomType } from "../room/roomType.ts"
import type { SeatClaim, SeatLink } from "../room/seatLink.ts"
import { Catalog } from "./catalog.ts"
import type { Directory, JoinRefusal } from "./directory.ts"
import { LiveLists } from "./liveLists.ts"
import { inMemory } from "./memory.ts"
import { withStoredRooms } from "./storedRooms.ts"

// The catalog has a public room's settings a second time, as text.
const weightOf = (plan: RoomPlan) => weigh(plan.settings) * (plan.private ? 1 : 2)

// Left for the connections of those who will play in the rooms.
const headroom = 8 * 1024 * 1024
const handOverTimeout = 10_000

/** What a cluster adds to a node's rooms. */
export interface RoomCluster {
  /** Ends the id of each new room. */
  readonly nodeId: string
  /** Abandons every room, at once, if this node no longer has the right to run them. */
  fence(): void
  /** A type of room was added or removed. */
  typesChanged(served: ReadonlySet<LocalRooms>): void
  directoryOf(local: LocalRooms): Directory | undefined
  /** The id of another node that could run this type's durable rooms. */
  successorOf(local: LocalRooms): string | undefined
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
  /** Set if the rooms are durable. */
  readonly keeper: Keeper | undefined
  /** Told of each room whose listing has changed, or that has closed or gone, with its marks if a list had it. */
  readonly watchers = new Set<(room: LiveRoom, marks: ReadonlyArray<number> | undefined) => void>()
  /** In the order in which they became empty. */
  private readonly lingering = new Set<LiveRoom>()
  /** Rooms that gave their slot to a new one, and are still closing. */
  private readonly evicted = new Set<LiveRoom>()
  private readonly types: RoomTypes
  private readonly ownDirectory: Directory
  private readonly storedDirectory: Directory | undefined

  constructor(type: RoomType, hub: HubState, vault: Vault | undefined) {
    this.type = type
    this.keeper = vault && new Keeper(type, vault, this)
    this.storedDirectory = this.keeper && withStoredRooms(this, this.keeper, () => this.runningDirectory)
    this.ownDirectory = inMemory(this)
    this.liveLists = new LiveLists(type, (search) => this.directory.list(search))
    this.types = hub.part(RoomTypes)
    this.types.served.add(this)
    this.types.cluster.current?.typesChanged(this.types.served)
  }

  get directory(): Directory {
    return this.storedDirectory ?? this.runningDirectory
  }

  /** Another node to wake a stored room, if this one cannot. */
  get standIn(): string | undefined {
    return this.keeper?.isDraining || !this.hasSpace ? this.types.cluster.current?.successorOf(this) : undefined
  }

  private get runningDirectory(): Directory {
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
    return Effect.suspend(() => {
      const id = newRoomId(plan.private, this.types.cluster.current?.nodeId)
      const open = (standing?: Standing) => this.open(id, plan, founders, standing)
      if (this.keeper === undefined) return open().pipe(Effect.as(id))
      // With no founder to wait for it, the id itself is the first that anyone hears of the room.
      return Effect.flatMap(this.keeper.create(id, plan.name, open), (room) =>
        founders.length > 0 ? Effect.succeed(id) : Effect.as(this.keeper!.saved(room), id)
      )
    })
  }

  restore(id: string, plan: RoomPlan, saved: SavedRoom, standing: Standing): void {
    if (this.isFull && this.lingering.size > 0) this.evict()
    const room = this.add(id, plan, weightOf(plan), standing)
    room.restore(saved)
    this.announce(room)
  }

  reserve(id: string, seat: SeatLink): Effect.Effect<void, JoinRefusal> {
    return this.awake(id, () => {
      if (!this.type.allowance.admits(seat.weight)) return Effect.fail(noMemory())
      const room = this.rooms.get(id)
      if (room?.isPaused) return paused()
      const error = room === undefined ? roomError("NotFound") : room.reserve(seat)
      return error === undefined ? Effect.void : Effect.fail(error)
    })
  }

  reclaim(claim: SeatClaim, seat: SeatLink): Effect.Effect<void, JoinRefusal> {
    const { ticket, stored } = claim
    return this.awake(stored?.room, () => {
      if (stored !== undefined && !this.rooms.get(stored.room)?.isOpen) return unavailable("The room has moved")
      const place = this.type.tickets.find(ticket && this.type.ticketKey(ticket), seat.guest.userId)
      return place === undefined ? noSeat() : (place.reclaim(seat, claim) ?? Effect.void)
    })
  }

  /** Leaves the durable rooms for other processes, and takes no more. Waits until the store knows. */
  handOver(): Effect.Effect<void> {
    return Effect.suspend(() => {
      if (this.keeper === undefined) return Effect.void
      this.keeper.isDraining = true
      return this.endAll(handOverTimeout)
    })
  }

  /** Ends every room, and waits for their finalizers. */
  shutDown(): Effect.Effect<void> {
    const end = Effect.suspend(() => {
      this.types.served.delete(this)
      const ended = this.keeper === undefined ? this.endAll(this.type.turnTimeout) : Effect.void
      this.types.cluster.current?.typesChanged(this.types.served)
      return ended
    })
    return Effect.map(Effect.andThen(this.handOver(), end), () => this.type.timers.stop())
  }

  private endAll(timeout: number): Effect.Effect<void> {
    const rooms = [...this.rooms.values()]
    for (const room of rooms) room.shutDown()
    return this.type.timers.within(
      timeout,
      Effect.forEach(rooms, (room) => Deferred.await(room.ended))
    )
  }

  /** Another node may ask for a durable room that this one has claimed, and is still restoring. */
  private awake(
    id: string | undefined,
    then: () => Effect.Effect<void, JoinRefusal>
  ): Effect.Effect<void, JoinRefusal> {
    return Effect.suspend(() =>
      this.keeper === undefined || id === undefined || this.rooms.has(id)
        ? then()
        : Effect.flatMap(this.keeper.wake(id), then)
    )
  }

  private open(
    id: string,
    plan: RoomPlan,
    founders: ReadonlyArray<SeatLink>,
    standing: Standing | undefined
  ): Effect.Effect<LiveRoom, JoinRefusal> {
    if (!this.types.served.has(this) || this.keeper?.isDraining) return Effect.fail(roomError("Closed"))
    if (!this.hasSpace) return Effect.fail(roomError("TooManyRooms"))
    const weight = weightOf(plan)
    const weights = [weight, ...founders.map((founder) => founder.weight)]
    const heavy = weights.filter((each) => each > lightWeight).reduce((sum, each) => sum + each, 0)
    if (!this.type.allowance.admits(heavy)) return Effect.fail(noMemory())
    if (this.isFull) this.evict()
    const room = this.add(id, plan, weight, standing)
    room.open(founders)
    this.announce(room)
    return Effect.succeed(room)
  }

  // Apart from `create`, whose founders these closures would keep for as long as the room lasts.
  private add(id: string, plan: RoomPlan, weight: number, standing: Standing | undefined): LiveRoom {
    const room: LiveRoom = new LiveRoom(this.type, id, plan, weight, () => this.announce(room))
    room.keeping = standing && this.keeper?.saverOf(room, standing)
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
    if (room.isLingering && !this.evicted.has(room)) this.lingering.add(room)
    else this.lingering.delete(room)
    const marks = this.catalog.update(room)
    if (marks !== undefined) this.liveLists.changed(marks)
    for (const watcher of this.watchers) watcher(room, marks)
  }

  // The slot changes hands at once, so that no join waits for another room's finalizers.
  private evict(): void {
    const [room] = this.lingering
    this.evicted.add(room!)
    if (room!.keeping === undefined) room!.close()
    else room!.keeping.sleep()
    this.lingering.delete(room!)
  }
}
