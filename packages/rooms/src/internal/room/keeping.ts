// What a durable room asks of that which stores it, and what it is restored from.
import type * as Effect from "effect/Effect"
import type * as Room from "../../Room.ts"
import type { Grant } from "../state/journal.ts"
import type { StateStore } from "../state/store.ts"
import type { Guest, LeaveReason } from "./api.ts"

/** What a defect came from: a client's call or join, or a hook that ran for one member's seat. */
export type Blame = "client" | { readonly seat: string; readonly hook: "leave" | "presence" }

export interface SavedSeat {
  readonly guest: Guest<Room.Any>
  readonly ticketKey: string
  readonly holder: string | undefined
  /** As the room's code last heard. */
  readonly connected: boolean
  /** Its `onCut` or `onResume` has crashed the room, so a restore does not run them for it. */
  readonly isQuiet: boolean
  /** Set if its `onLeave` is owed. */
  readonly leaving: LeaveReason | undefined
  /** Set while it is held. */
  readonly heldUntil: number | undefined
}

export interface SavedAlarm {
  readonly name: string
  readonly at: number
  /** As JSON. */
  readonly payload: unknown
}

/** Times are in milliseconds since 1970. */
export interface SavedRoom {
  readonly createdAt: number
  readonly metadata: object
  readonly locked: boolean
  /** Set once it has begun to close. */
  readonly closing: string | undefined
  /** Until when it is kept if empty. */
  readonly keptUntil: number
  readonly store: StateStore<Room.Any["state"]>
  readonly grants: ReadonlyArray<Grant>
  readonly seats: ReadonlyArray<SavedSeat>
  readonly alarms: ReadonlyMap<string, SavedAlarm>
}

export interface Keeping {
  /** Whether what the room sends must go through `hold`. */
  isHolding(): boolean
  /** Calls `send` once all that the room has done so far is stored, in order, or `drop` if it never will be. */
  hold(send: () => void, weight: number, drop?: () => void): void
  /** Waits until the turns that have ended are stored. False if they never will be. */
  readonly stored: Effect.Effect<boolean>
  /** Something besides the state has changed: its listing, the seat of a member's id, or the alarm of an id. */
  changed(part: "head" | "seats" | "alarms", id?: string): void
  afterTurn(): void
  /** False if there is nothing to restore it from, and it must end as any other room would. */
  crashed(blame: Blame | undefined): boolean
  /** Takes it out of memory. */
  sleep(): void
  /** Leaves it for another process. */
  handOver(): void
  /** The room has ended. Waits until the store knows. */
  ended(): Effect.Effect<void>
}
