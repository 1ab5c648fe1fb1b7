// A type of room as nodes name it, and its values as they cross between them.
import * as Effect from "effect/Effect"
import { Broadcast, type Entry, tableOf } from "../../../../core/src/seams.ts"
import type { RoomType, RoomPlan, SeatLink } from "../../../../rooms/src/seams.ts"
import type { CallError } from "../../../../wire/src/Errors.ts"
import { DataCodec } from "../../../../wire/src/seams.ts"
import { read, write } from "./failures.ts"
import type { Applicant, Claimant, WirePlan } from "./messages.ts"

type Push = Effect.Effect<Broadcast, CallError>

const isSame = (a: Uint8Array, b: Uint8Array) => a === b || (a.length === b.length && Buffer.compare(a, b) === 0)

export class RoomCodec {
  readonly type: RoomType
  /** It holds the version, so that nodes with different versions of a room keep to their own. */
  readonly name: string
  readonly settings: DataCodec
  private readonly serverEntries: ReadonlyMap<string, Entry>
  private readonly join: DataCodec
  private readonly principal: DataCodec | undefined
  private lastPush: { readonly entry: Entry; readonly data: Uint8Array; readonly push: Push } | undefined = undefined
  private lastState: Uint8Array | undefined = undefined

  constructor(type: RoomType) {
    const { name, settings, join, contract } = type.room
    this.type = type
    this.name = `${name}@${contract.versions.get(name)}`
    this.serverEntries = new Map(
      Array.from(tableOf(contract.server), ([route, entry]) => [route.slice(name.length + 1), entry])
    )
    this.settings = new DataCodec(settings)
    this.join = new DataCodec(join)
    this.principal = contract.principal && new DataCodec(contract.principal)
  }

  /** `route` has no prefix. */
  serverEntry(route: string): Entry | undefined {
    return this.serverEntries.get(route)
  }

  clientEntry(name: string): Entry | undefined {
    return tableOf(this.type.room.contract.client).get(name)
  }

  /** A broadcast comes as a run of equal pushes, one for each seat. They share one decoding, and their frames. */
  readPush(entry: Entry, data: Uint8Array): Push {
    const last = this.lastPush
    if (last?.entry === entry && isSame(last.data, data)) return last.push
    if (last === undefined) queueMicrotask(() => (this.lastPush = undefined))
    const push = Effect.mapEager(read(entry.payload, data), (value) => new Broadcast(entry, value))
    this.lastPush = { entry, data, push }
    return push
  }

  /** State comes the same way. Seats that are given one array share its frame. */
  readState(data: Uint8Array): Uint8Array {
    const last = this.lastState
    if (last !== undefined && isSame(last, data)) return last
    if (last === undefined) queueMicrotask(() => (this.lastState = undefined))
    return (this.lastState = data)
  }

  writePlan({ name, ...plan }: RoomPlan): WirePlan {
    return { ...plan, settings: write(this.settings, plan.settings), ...(name !== undefined && { name }) }
  }

  readPlan(plan: WirePlan): Effect.Effect<RoomPlan, CallError> {
    return Effect.map(read<object>(this.settings, plan.settings), (settings) => ({ ...plan, settings }))
  }

  writeGuest({ guest }: SeatLink): Omit<Applicant, keyof Claimant> {
    return {
      ...(guest.spectator && { spectator: true }),
      principal: this.principal === undefined ? null : write(this.principal, guest.principal),
      join: write(this.join, guest.join)
    }
  }

  readGuest({ id, userId, principal, join, spectator }: Applicant): Effect.Effect<SeatLink["guest"], CallError> {
    return Effect.zipWith(
      this.principal === undefined ? Effect.undefined : read(this.principal, principal),
      read(this.join, join),
      (principal, join) => ({ id, userId: userId ?? undefined, principal, join, ...(spectator && { spectator }) })
    )
  }
}
