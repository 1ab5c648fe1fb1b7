import type { Abortable, Connection } from "../../../client/src/PromiseClient.ts"
import * as PromiseRoomClient from "../../../rooms/src/PromiseRoomClient.ts"
import type * as Room from "../../../rooms/src/Room.ts"
import type { Options } from "../../../rooms/src/RoomClient.ts"
import { setAside, ways } from "../../../rooms/src/seams.ts"
import { CallError, Disconnected } from "../../../wire/src/Errors.ts"
import type { EnterRoom, RoomResult } from "../useRoom.ts"
import type { Latest } from "./latest.ts"
import { outline } from "./outline.ts"
import { whenConnected } from "./retry.ts"
import { Store } from "./store.ts"

type Rooms<R extends Room.Any> = PromiseRoomClient.PromiseRoomClient<R>
type Joined<R extends Room.Any> = PromiseRoomClient.Joined<R>
type Client = { readonly connection: Connection }

const stores = new WeakMap<Connection, Map<string, RoomStore<Room.Any>>>()

const nothing = () => {}
const unavailableWait = 1000

/** What `useRoom` gives while there is no client. */
export const waiting = {
  room: undefined,
  pending: true,
  error: undefined,
  closed: undefined,
  join: nothing,
  leave: nothing
}

/** The same room client, whose joins end when `attempt` aborts. */
const abortedWith = <R extends Room.Any>(rooms: Rooms<R>, attempt: AbortSignal): Rooms<R> => {
  const joins = ways.map((way) => [
    way,
    (request: never, options?: Abortable) => {
      const either = new AbortController()
      for (const signal of [attempt, options?.signal]) {
        if (signal?.aborted) either.abort(signal.reason)
        signal?.addEventListener("abort", () => either.abort(signal.reason), { signal: either.signal })
      }
      const join = rooms[way] as (request: never, options: Abortable) => Promise<unknown>
      return join(request, { ...options, signal: either.signal }).finally(() => either.abort())
    }
  ])
  return { ...rooms, ...Object.fromEntries(joins) }
}

/** A client's seat in one type of room, shared by the components that use it. */
export class RoomStore<R extends Room.Any> extends Store<RoomResult<R>> {
  private readonly client: Client
  private readonly type: R
  private readonly options: Options | undefined
  /** The components that have had their one try at joining. */
  private tried = new WeakSet<object>()
  private attempt: AbortController | undefined = undefined
  /** The search for a held seat. It is never aborted, as the server would give the seat all the same. */
  private search: Promise<Joined<R> | undefined> | undefined = undefined
  private hasSearchFailed = false
  private stopHearing = nothing
  private fallback: EnterRoom<R> | undefined = undefined

  constructor(client: Client, type: R, options: Options | undefined) {
    const actions = { join: (enter: EnterRoom<R>) => this.join(enter), leave: () => this.leave() }
    super({ ...waiting, ...actions }, (check) => setTimeout(check))
    this.client = client
    this.type = type
    this.options = options
  }

  /** Joins for a component that has mounted, unless there is a seat or one is on its way. */
  joinOnce(user: Latest<EnterRoom<R> | undefined>): void {
    const enter = user.current
    if (enter === undefined || this.tried.has(user)) return
    this.tried.add(user)
    const { room, pending } = this.read()
    if (this.search !== undefined && this.attempt !== undefined) this.fallback ??= enter
    else if (room === undefined && !pending) this.join(enter)
  }

  protected start(signal: AbortSignal): void {
    this.tried = new WeakSet()
    this.fallback = undefined
    signal.addEventListener("abort", () => this.leave())
    for (const other of stores.get(this.client.connection)!.values()) {
      if (other.type.name === this.type.name && other.read().room !== undefined) setAside(this.client, other.type)
    }
    this.client.connection.onChange(
      (state) => {
        // A server that has restarted may have the seat, or a state that fits.
        const { room, pending, closed } = this.read()
        const mayBeBack = this.hasSearchFailed || closed?.reason === "BadState"
        if (state._tag === "Connected" && room === undefined && !pending && mayBeBack) this.takeUp(signal)
      },
      { signal }
    )
    this.takeUp(signal)
  }

  private takeUp(signal: AbortSignal): void {
    this.hasSearchFailed = false
    this.run(async (rooms, attempt) => {
      const held = await (this.search = this.findHeld(rooms, signal, attempt)).finally(() => (this.search = undefined))
      const { fallback } = this
      this.fallback = undefined
      return held ?? (attempt.aborted ? undefined : fallback?.(rooms))
    })
  }

  private async findHeld(rooms: Rooms<R>, signal: AbortSignal, attempt: AbortSignal): Promise<Joined<R> | undefined> {
    try {
      // A room's own route takes the place of the built-in one of that name.
      while (!Object.hasOwn(this.type.server, "rejoin")) {
        await whenConnected(this.client.connection, signal)
        try {
          return await rooms.rejoin()
        } catch (error) {
          // A ticket's seat outlasts an outage of the broker or the store, so only `join` or `leave` ends the wait.
          const isOutage = error instanceof CallError && error.reason === "unavailable" && !attempt.aborted
          if (!isOutage && !(error instanceof Disconnected)) throw error
          await new Promise((resolve) => setTimeout(resolve, isOutage ? unavailableWait : 0))
        }
      }
      return undefined
    } catch (error) {
      this.hasSearchFailed = true
      throw error
    } finally {
      if (!Object.hasOwn(this.type.client, "seated")) {
        this.stopHearing()
        this.stopHearing = rooms.onSeated((room) => this.show(room), { signal })
      }
    }
  }

  private join(enter: EnterRoom<R>): void {
    this.run(async (rooms, attempt) => {
      await this.search?.catch(nothing)
      await whenConnected(this.client.connection, attempt)
      return enter(rooms)
    })
  }

  private leave(): void {
    this.attempt?.abort()
    this.attempt = undefined
    void this.read().room?.leave()
    this.update({ pending: false, error: undefined })
  }

  private run(enter: (rooms: Rooms<R>, attempt: AbortSignal) => Promise<Joined<R> | undefined>): void {
    this.attempt?.abort()
    const { signal } = (this.attempt = new AbortController())
    this.update({ pending: true, error: undefined })
    const entering = async () => {
      const rooms = PromiseRoomClient.make(this.client, this.type, this.options)
      const room = await enter(abortedWith(rooms, signal), signal)
      if (room === undefined) return signal.aborted || this.update({ pending: false })
      // A seat that comes after `leave` is given up. One that comes after another `join` is still the player's.
      if (this.attempt === undefined) return room.leave()
      this.show(room, signal.aborted ? {} : { pending: false })
    }
    entering().catch((error) => signal.aborted || this.update({ pending: false, error }))
  }

  private show(room: Joined<R>, more?: Partial<RoomResult<R>>): void {
    this.update({ room, closed: undefined, ...more })
    void room.closed.then((closed) => this.read().room === room && this.update({ room: undefined, closed }))
  }
}

/** Hot reload gives a new object for the same type of room, which needs a new store only if its state differs. */
export const roomStore = <R extends Room.Any>(client: Client, type: R, options: Options | undefined): RoomStore<R> => {
  const key = type.name + outline(type.state)
  const byType = stores.get(client.connection) ?? new Map<string, RoomStore<Room.Any>>()
  const store = byType.get(key) ?? new RoomStore<Room.Any>(client, type, options)
  stores.set(client.connection, byType.set(key, store))
  return store as never
}
