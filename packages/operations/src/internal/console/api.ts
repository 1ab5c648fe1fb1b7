// What the console's server and page say to each other. They ship together, so it has no version of its own.
import type { Entry, Filter } from "../../../../logs/src/Logs.ts"

/** One second of a node. Rates are per second, and latencies in milliseconds, or null with no calls. */
export interface Sample {
  readonly time: number
  readonly connections: number
  readonly sessions: number
  readonly calls: number
  readonly errors: number
  readonly received: number
  readonly sent: number
  readonly p50: number | null
  readonly p99: number | null
}

/** The first rows that fit a search, and how many fit. */
export interface SearchResult<Row> {
  readonly total: number
  readonly rows: ReadonlyArray<Row>
}

export interface Overview {
  readonly node: string
  readonly urls: ReadonlyArray<string>
  readonly counts: Readonly<Record<"sessions" | "groups" | "rooms", number>>
  /** In bytes. A budget of `Infinity` arrives as null. */
  readonly memory: { readonly held: number; readonly budget: number | null }
  readonly samples: ReadonlyArray<Sample>
  readonly routes: ReadonlyArray<{ name: string; calls: number; errors: number; mean: number }>
}

export interface SessionRow {
  readonly id: string
  readonly address: string
  readonly user: string
  readonly native: boolean
  readonly connected: boolean
  readonly groups: number
}

export interface GroupRow {
  readonly name: string
  readonly members: number
}

export interface RoomRow {
  readonly id: string
  readonly type: string
  readonly members: number
  readonly capacity: number
  readonly status: string
}

export interface StoredRow {
  readonly id: string
  readonly type: string
  readonly key?: string
  readonly code?: string
  readonly version: number
  /** Null while it sleeps. */
  readonly node: string | null
  /** Null while it runs, or if only a join wakes it. */
  readonly wakeAt: number | null
  readonly crashes: number
}

/** `next` is the id after which the next page begins, if there is one. */
export type StoredPage = (SearchResult<StoredRow> & { readonly next: string | null }) | { readonly problem: string }

/** What a ring holds after a reader's cursor. */
export interface Batch<A> {
  readonly items: ReadonlyArray<A>
  readonly next: number
  readonly missed: number
}

export type LogLine = Omit<Entry, "time"> & { readonly time: string }

export type Log = Batch<LogLine> & { readonly filter: Filter }

export interface RouteRow {
  readonly name: string
  readonly kind: string
  readonly description: string
  /** JSON text, or null if the route takes nothing. It is empty if no valid value was found. */
  readonly example: string | null
}

export interface ContractRow {
  readonly name: string
  readonly routes: ReadonlyArray<RouteRow>
}

export interface PlayEvent {
  readonly time: number
  readonly kind: "sent" | "reply" | "item" | "end" | "error" | "push" | "bytes" | "asked" | "closed"
  readonly route: string
  readonly text: string
  readonly millis?: number | undefined
}

export type PlayBatch = Batch<PlayEvent> & { readonly running: number; readonly closed: boolean }
