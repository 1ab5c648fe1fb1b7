// What has changed in a room since its last write, as the text of the next.
import type { Blame } from "../room/keeping.ts"
import type { LiveRoom } from "../room/liveRoom.ts"
import type { SaveCodec } from "./saveCodec.ts"
import type { RoomWrite } from "./storage.ts"

// The log is replaced by a whole save once it is this much longer than two of those. A row counts for more than its text.
const spareLength = 4096
const rowLength = 128

export class Unsaved {
  private readonly room: LiveRoom
  private readonly codec: SaveCodec
  private isHeadChanged = true
  private readonly seats = new Set<string>()
  private readonly alarms = new Set<string>()
  /** The user of each seat that the store knows of. */
  private readonly userOfSeat = new Map<string, string>()
  private users: Map<string, boolean> | undefined = undefined
  private head = ""
  private whole: string | undefined = undefined
  private changes: Array<string> = []
  /** How much more the log may take. A room's first write in a process is whole, since a restore may have migrated it. */
  private space = -1
  /** Of what is captured and not yet taken. */
  length = 0

  constructor(room: LiveRoom, codec: SaveCodec) {
    this.room = room
    this.codec = codec
  }

  /** Whether there may be something to capture. */
  get isDirty(): boolean {
    return this.isHeadChanged || this.seats.size + this.alarms.size > 0 || this.room.store?.isUnsaved === true
  }

  mark(part: "head" | "seats" | "alarms", id = ""): void {
    if (part === "head") this.isHeadChanged = true
    else this[part].add(id)
  }

  /** Notes the room as it is now, which must be between turns. False if nothing has changed. If it throws, it notes nothing. */
  capture(isAsleep: boolean): boolean {
    const { room, codec } = this
    const changes: Array<string> = []
    const change = (path: ReadonlyArray<string>, text: string | undefined) =>
      changes.push(`[${JSON.stringify(path)}${text === undefined ? "" : `,${text}`}]`)
    const head = this.isHeadChanged ? codec.head(room, isAsleep) : this.head
    if (this.space >= 0) {
      if (head !== this.head) change(["head"], head)
      for (const id of this.seats) {
        const seat = this.seatOf(id)
        change(["seats", id], seat && codec.seat(seat.saved))
      }
      for (const id of this.alarms) {
        const alarm = room.alarms.pending.get(id)
        change(["alarms", id], alarm && codec.alarm(alarm))
      }
      room.store!.journaled().takeChanges('"state"', changes)
    }
    const length = changes.reduce((sum, text) => sum + text.length, 0)
    const isWhole = length > this.space
    if (isWhole) {
      this.whole = codec.whole(room, isAsleep)
      this.changes = []
      this.length = this.whole.length
      this.space = 2 * this.length + spareLength
    } else if (length > 0) {
      this.changes.push(changes.join())
      this.length += length
      this.space -= length
    }
    this.head = head
    this.isHeadChanged = false
    if (this.seats.size > 0) this.noteUsers()
    if (this.alarms.size > 0) this.alarms.clear()
    return isWhole || length > 0
  }

  /** Adds to what is captured, and takes nothing from the room, which may be halfway through a turn. */
  noteFault(fault: Exclude<Blame, "client">): void {
    const change = JSON.stringify([["fault"], fault])
    this.changes.push(change)
    this.length += change.length
  }

  /** Gives a whole save, or the changes. Those that came after a whole save stay for the next write. */
  take(): Pick<RoomWrite, "text" | "isWhole" | "users"> {
    const { whole, users, changes } = this
    this.whole = this.users = undefined
    if (whole !== undefined) {
      this.length -= whole.length
      return { text: whole, isWhole: true, users }
    }
    this.changes = []
    this.length = 0
    if (this.space >= 0) this.space = Math.max(0, this.space - rowLength)
    return { text: changes.length === 0 ? undefined : `[${changes.join()}]`, users }
  }

  private seatOf(id: string) {
    return this.room.members.get(id) ?? this.room.spectators.get(id)
  }

  private noteUsers(): void {
    const { userOfSeat } = this
    for (const id of this.seats) {
      const [before, now] = [userOfSeat.get(id), this.seatOf(id)?.userId]
      if (before === now) continue
      if (now === undefined) userOfSeat.delete(id)
      else userOfSeat.set(id, now)
      const user = (now ?? before)!
      ;(this.users ??= new Map()).set(user, now !== undefined || [...userOfSeat.values()].includes(user))
    }
    this.seats.clear()
  }
}
