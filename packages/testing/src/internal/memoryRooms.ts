// The data of a room store in memory, and the rules by which it changes. The caller gives the time.
import {
  type ClaimedRoom,
  type RoomQuery,
  type RoomWrite,
  saveFormat,
  type StoredRoom,
  type StoredType
} from "../../../rooms/src/seams.ts"

type Mutable<A> = { -readonly [K in keyof A]: A[K] }

interface Row extends Mutable<ClaimedRoom> {
  texts: Array<string>
  /** Each seat has a rising number, since a TestClock may stand still. */
  readonly users: Map<string, number>
  keepMillis: number
  /** When it last lost its owner. */
  leftAt: number
}

export interface Lease {
  until: number
  /** Whether the owner's process is known to have ended. */
  readonly hasEnded: () => boolean
}

const stored = ({ id, type, name, owner, format, version, wakeAt, crashes }: Row): StoredRoom => ({
  id,
  type,
  name,
  owner,
  format,
  version,
  wakeAt,
  crashes
})

const canRead = (type: StoredType, row: Row) =>
  row.type === type.name && row.format <= saveFormat && row.version <= type.version

const nameIn = (type: string, name: string) => JSON.stringify([type, name])

export class MemoryRooms {
  readonly leases = new Map<string, Lease>()
  private readonly rows = new Map<string, Row>()
  private readonly named = new Map<string, Row>()
  private seats = 0

  retire(owner: string, now: number): void {
    this.leases.delete(owner)
    for (const row of this.where((each) => each.owner === owner)) {
      row.owner = undefined
      row.epoch++
      row.leftAt = now
    }
  }

  /** Gives the ids that it refused. */
  commit(owner: string, writes: ReadonlyArray<RoomWrite>, isRepeat: boolean, now: number): ReadonlySet<string> {
    // Deletions go first, since a new room may take the name of a deleted one.
    const ordered = writes.toSorted((a, b) => Number(b.end === "delete") - Number(a.end === "delete"))
    return new Set(ordered.filter((write) => !this.write(owner, write, isRepeat, now)).map(({ id }) => id))
  }

  /** False if it is refused. */
  private write(owner: string, write: RoomWrite, isRepeat: boolean, now: number): boolean {
    const known = this.rows.get(write.id)
    if (known !== undefined) {
      if (known.epoch !== write.epoch || known.seq > write.seq) return false
      if (known.seq === write.seq) return (known.owner ?? owner) === owner
      if (known.owner !== owner) return false
    }
    const row = known ?? this.create(owner, write)
    // A deletion leaves nothing by which to know it again.
    if (row === undefined) return isRepeat && write.end === "delete" && write.create === undefined
    row.seq = write.seq
    row.keepMillis = write.type.keepMillis
    if (write.text !== undefined && write.isWhole) {
      row.texts = [write.text]
      row.format = saveFormat
      row.version = write.type.version
    } else if (write.text !== undefined) row.texts.push(write.text)
    for (const [user, isSeated] of write.users ?? []) {
      if (!isSeated) row.users.delete(user)
      else if (!row.users.has(user)) row.users.set(user, ++this.seats)
    }
    if (write.end === "delete") this.delete(row)
    else if (write.end !== undefined) {
      row.owner = undefined
      row.wakeAt = write.end.wakeAt
      row.crashes = write.end.crashes
      row.leftAt = now
    }
    return true
  }

  find(type: string, query: RoomQuery): StoredRoom | undefined {
    const row =
      "id" in query
        ? this.rows.get(query.id)
        : "name" in query
          ? this.named.get(nameIn(type, query.name))
          : this.where((each) => each.type === type && each.users.has(query.user)).toSorted(
              (a, b) =>
                Number(b.owner !== undefined) - Number(a.owner !== undefined) ||
                b.users.get(query.user)! - a.users.get(query.user)!
            )[0]
    return row?.type === type ? stored(row) : undefined
  }

  claim(owner: string, type: StoredType, id: string): ClaimedRoom | undefined {
    const row = this.rows.get(id)
    if (row === undefined || !canRead(type, row) || (row.owner ?? owner) !== owner) return undefined
    // Nobody would ever retire an owner that is not on record, so the room would be stuck with it.
    if (!this.leases.has(owner)) return undefined
    row.owner = owner
    row.wakeAt = 0
    row.keepMillis = type.keepMillis
    return { ...stored(row), epoch: ++row.epoch, seq: row.seq, texts: [...row.texts] }
  }

  due(type: StoredType, limit: number, now: number): ReadonlyArray<string> {
    return this.where((row) => row.owner === undefined && canRead(type, row) && (row.wakeAt ?? Infinity) <= now)
      .toSorted((a, b) => a.wakeAt! - b.wakeAt!)
      .slice(0, limit)
      .map(({ id }) => id)
  }

  expire(limit: number, now: number): number {
    const old = this.where(
      (row) => row.owner === undefined && Math.max(row.leftAt, row.wakeAt ?? 0) + row.keepMillis < now
    ).slice(0, limit)
    for (const row of old) this.delete(row)
    return old.length
  }

  remove(id: string): boolean {
    const row = this.rows.get(id)
    if (row === undefined || row.owner !== undefined) return false
    this.delete(row)
    return true
  }

  list(after: string, limit: number): { readonly total: number; readonly rooms: ReadonlyArray<StoredRoom> } {
    const later = this.where(({ id }) => id > after).toSorted((a, b) => (a.id < b.id ? -1 : 1))
    return { total: this.rows.size, rooms: later.slice(0, limit).map(stored) }
  }

  private create(owner: string, { create, epoch, id, seq, type }: RoomWrite): Row | undefined {
    if (create === undefined || !this.leases.has(owner)) return undefined
    const { name } = create
    if (name !== undefined && this.named.has(nameIn(type.name, name))) return undefined
    const row: Row = {
      id,
      type: type.name,
      name,
      owner,
      format: saveFormat,
      version: type.version,
      wakeAt: 0,
      crashes: 0,
      epoch,
      seq,
      texts: [],
      users: new Map(),
      keepMillis: type.keepMillis,
      leftAt: 0
    }
    this.rows.set(id, row)
    if (name !== undefined) this.named.set(nameIn(type.name, name), row)
    return row
  }

  private delete({ id, name, type }: Row): void {
    this.rows.delete(id)
    if (name !== undefined) this.named.delete(nameIn(type, name))
  }

  private where(fits: (row: Row) => boolean): Array<Row> {
    const found: Array<Row> = []
    for (const row of this.rows.values()) if (fits(row)) found.push(row)
    return found
  }
}
