// What durable rooms ask of a database. SQL and memory both give it, and the rest is written against it alone.
import * as Data from "effect/Data"
import type * as Effect from "effect/Effect"

/** The room store could not be opened, or did not do what it was asked. The message is one line, and holds no secret. */
export class StoreError extends Data.TaggedError("StoreError")<{
  readonly reason: "BadUrl" | "MissingPackage" | "Unreachable" | "Incompatible" | "Failed"
  readonly message: string
}> {}

/** Of the text of saves and changes. A room that was saved in a later one is left alone. */
export const saveFormat = 1

/** A type of room, as far as its rooms' saves go. */
export interface StoredType {
  readonly name: string
  readonly version: number
  /** How long a room that nobody owns is kept, past the time at which it is to wake. */
  readonly keepMillis: number
}

export interface StoredRoom {
  readonly id: string
  readonly type: string
  /** Its key or code, with a prefix that says which. It may be any text. */
  readonly name: string | undefined
  /** Undefined unless that owner is still on record. */
  readonly owner: string | undefined
  readonly format: number
  readonly version: number
  /** Undefined for a room that only a join wakes. An owned room's is 0, so that it wakes at once if its owner dies. */
  readonly wakeAt: number | undefined
  /** How many times in a row it has crashed by itself. */
  readonly crashes: number
}

export interface ClaimedRoom extends StoredRoom {
  readonly epoch: number
  /** The number of its last write. */
  readonly seq: number
  /** Its last whole save, and then the changes since, in order. Empty if it was never saved. */
  readonly texts: ReadonlyArray<string>
}

/**
 * What one commit does to one room: all of it, or nothing if the room is no longer at `epoch`, or is past `seq`. A write
 * that is repeated, since its first answer was lost, succeeds and changes nothing, unless the room was claimed since.
 */
export interface RoomWrite {
  readonly id: string
  readonly type: StoredType
  readonly epoch: number
  /** Rises with each write of a room. */
  readonly seq: number
  /** Makes the room, for this owner. It is refused if another room of the type has the name. */
  readonly create?: { readonly name: string | undefined } | undefined
  readonly text?: string | undefined
  /** The text is a whole save. It replaces the earlier ones, and gives the room this format and the type's version. */
  readonly isWhole?: boolean | undefined
  /** For each user whose seat has come or gone, whether it has one now. */
  readonly users?: ReadonlyMap<string, boolean> | undefined
  /** Deletes the room, which frees its name for the same commit, or leaves it with no owner. */
  readonly end?: "delete" | { readonly wakeAt: number | undefined; readonly crashes: number } | undefined
}

export type RoomQuery = { readonly id: string } | { readonly name: string } | { readonly user: string }

type Stored<A> = Effect.Effect<A, StoreError>

/** Times are the caller's Clock's, in milliseconds since 1970. Only leases go by the database's own, if it has one. */
export interface RoomStorage {
  /** What is stored in place of a ticket. */
  readonly digest: (ticket: string) => string
  /** Puts an owner on record, with a lease. An owner's id is never used again. */
  readonly enroll: (owner: string, leaseMillis: number) => Stored<void>
  /** False if it is no longer on record. A lease that has run out can be renewed until it is reaped. */
  readonly renew: (owner: string, leaseMillis: number) => Stored<boolean>
  /** Strikes an owner off, and leaves each of its rooms with no owner, at a new epoch. */
  readonly retire: (owner: string) => Stored<void>
  /**
   * Retires the owners whose process is known to have ended, and with `expired` those whose lease has run out. `isAlone`
   * says that this process is in no cluster, so that one of the same host name is taken to be of the same machine.
   */
  readonly reap: (options: { readonly expired: boolean; readonly isAlone: boolean }) => Stored<void>
  /** One transaction, which is on disk when it succeeds. It has each room at most once. Gives the ids that it refused. */
  readonly commit: (owner: string, writes: ReadonlyArray<RoomWrite>, isRepeat: boolean) => Stored<ReadonlySet<string>>
  /** By user, it prefers a room that has an owner, and then the latest. */
  readonly find: (type: string, query: RoomQuery) => Stored<StoredRoom | undefined>
  /**
   * Takes a room at a new epoch, if it has no owner or this one, and is of no later format or version than the type's.
   * Its `wakeAt` becomes 0. An owner that is not on record gets nothing.
   */
  readonly claim: (owner: string, type: StoredType, id: string) => Stored<ClaimedRoom | undefined>
  /** The ids of rooms that have no owner, that `claim` would take, and whose time to wake has come, the earliest first. */
  readonly due: (type: StoredType, limit: number) => Stored<ReadonlyArray<string>>
  /** Deletes up to `limit` rooms, of any type, that have had no owner for longer than they are kept. Gives how many. */
  readonly expire: (limit: number) => Stored<number>
  /** Deletes a room that has no owner. False if there is none. */
  readonly remove: (id: string) => Stored<boolean>
  /** In the order of their ids, with how many there are in all. */
  readonly list: (
    after: string,
    limit: number
  ) => Stored<{ readonly total: number; readonly rooms: ReadonlyArray<StoredRoom> }>
}
