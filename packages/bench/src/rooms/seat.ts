// What the load client needs to know of a subject's rooms.
import type { Connection } from "../client/connection.ts"
import type { Crowd } from "../client/crowd.ts"
import type { Wire } from "../client/wire.ts"
import type { Sight } from "./expected.ts"
import type { Scenario } from "./rules.ts"

export interface Guest {
  readonly id: number
  /** Guests with the same table share a room. */
  readonly table: number
  /** Runs the subject's real decoder. Other guests only count their patches. */
  readonly decodes: boolean
}

export interface Seat {
  readonly connection: Connection
  /** Each of the rules' `inputs`, encoded. */
  readonly inputs: ReadonlyArray<Buffer>
  /** Takes a snapshot or a patch, and throws on anything else. */
  readonly receive: (unit: Buffer) => void
  /** For a seat that can make requests. */
  readonly wire?: Wire
  /** The floor has none. */
  readonly state?: () => { readonly tick: number; readonly players: Sight } | undefined
}

/** Connects and joins. The seat takes its own units until `connection.onUnit` is replaced. */
export type Sit = (crowd: Crowd, scenario: Scenario, guest: Guest) => Promise<Seat>
