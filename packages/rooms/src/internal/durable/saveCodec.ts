// A room as stored text: a whole save, and changes to it. docs/reference/room-store.md describes the format.
import * as Schema from "effect/Schema"
import { BadData, DataCodec } from "../../../../wire/src/seams.ts"
import type { SavedAlarm, SavedRoom, SavedSeat } from "../room/keeping.ts"
import type { LiveRoom, RoomPlan } from "../room/liveRoom.ts"
import type { RoomType } from "../room/roomType.ts"
import { type Grant, replay, unwrap } from "../state/journal.ts"
import { decode } from "../state/jsonFollower.ts"
import { refusal } from "../state/plain.ts"
import { rootShape } from "../state/shape.ts"
import { StateStore } from "../state/store.ts"
import type { ClaimedRoom, StoredType } from "./storage.ts"

const { Boolean: Flag, Finite, optionalKey, Record: Table, String: Text, Struct, Unknown } = Schema

const Head = Struct({
  metadata: Unknown,
  capacity: Schema.Int,
  private: Flag,
  locked: Flag,
  closing: optionalKey(Text),
  keptUntil: Finite,
  /** It left memory by itself, so the waits for its members go on. */
  asleep: optionalKey(Flag)
})

const Seat = Struct({
  userId: optionalKey(Text),
  principal: optionalKey(Unknown),
  join: optionalKey(Unknown),
  spectator: optionalKey(Flag),
  ticket: Text,
  holder: optionalKey(Text),
  connected: Flag,
  quiet: optionalKey(Flag),
  leaving: optionalKey(Schema.Literals(["Left", "Disconnected", "Shutdown", "Kicked", "Closed", "Crashed"])),
  heldUntil: optionalKey(Finite)
})

const Save = Struct({
  createdAt: Finite,
  settings: Unknown,
  head: Head,
  seats: Table(Text, Seat),
  alarms: Table(Text, Struct({ name: Text, at: Finite, payload: Unknown })),
  state: Unknown,
  /** The hook that crashed the room, if it ran for one seat. Were it to run again, it would crash again. */
  fault: optionalKey(Struct({ seat: Text, hook: Schema.Literals(["leave", "presence"]) }))
})

const decodeSave = Schema.decodeUnknownSync(Save)

/** An object's JSON, in which a field that is undefined is left out. */
const textOf = <A>(value: { readonly [Key in keyof A]: A[Key] | undefined }) => JSON.stringify(value)

// JSON has no infinity.
const finite = (time: number) => Math.min(time, Number.MAX_SAFE_INTEGER)

const named = <A>(name: string, work: () => unknown): A => {
  try {
    const result = work()
    if (result instanceof BadData) throw new TypeError(result.message)
    return result as A
  } catch (error) {
    throw refusal(name, error)
  }
}

const objectOf = <A>(entries: Iterable<readonly [string, A]>, write: (value: A) => string) =>
  `{${Array.from(entries, ([key, value]) => `${JSON.stringify(key)}:${write(value)}`).join()}}`

/** Every method throws on what does not fit a Schema, and names the field. */
export class SaveCodec {
  readonly stored: StoredType
  private readonly type: RoomType
  private readonly settings: DataCodec
  private readonly join: DataCodec
  private readonly principal: DataCodec | undefined

  constructor(type: RoomType) {
    const { name, contract, settings, join } = type.room
    this.type = type
    this.stored = { name, version: contract.versions.get(name)!, keepMillis: type.durable!.expireAfter }
    this.settings = new DataCodec(settings)
    this.join = new DataCodec(join)
    this.principal = contract.principal && new DataCodec(contract.principal)
  }

  whole(room: LiveRoom, isAsleep: boolean): string {
    const settings = JSON.stringify(named("settings", () => this.settings.toEncoded(room.settings)))
    const seats = objectOf([...room.members, ...room.spectators], ({ saved }) => this.seat(saved))
    const alarms = objectOf(room.alarms.pending, (alarm) => this.alarm(alarm))
    const parts = `"head":${this.head(room, isAsleep)},"seats":${seats},"alarms":${alarms}`
    return `{"createdAt":${room.createdAt},"settings":${settings},${parts},"state":${room.store!.journaled().whole()}}`
  }

  head(room: LiveRoom, isAsleep: boolean): string {
    const { capacity, locked, closing } = room
    return textOf<typeof Head.Type>({
      metadata: named("metadata", () => this.type.metadata?.toEncoded(room.metadata) ?? {}),
      capacity,
      private: room.isPrivate,
      locked,
      closing,
      keptUntil: finite(room.keptUntil),
      asleep: isAsleep || undefined
    })
  }

  seat({ guest, ticketKey, holder, connected, leaving, heldUntil, isQuiet }: SavedSeat): string {
    return textOf<typeof Seat.Type>({
      userId: guest.userId,
      principal: named("principal", () => this.principal?.toEncoded(guest.principal)),
      join: named("join", () => this.join.toEncoded(guest.join)),
      spectator: guest.spectator || undefined,
      ticket: ticketKey,
      holder,
      connected,
      quiet: isQuiet || undefined,
      leaving,
      heldUntil: heldUntil && finite(heldUntil)
    })
  }

  alarm(alarm: SavedAlarm): string {
    return JSON.stringify(alarm)
  }

  /** A held seat's wait goes on only if the room slept, and then it lasts at least until `leastHold`. */
  read({ texts, name, version, crashes }: ClaimedRoom, leastHold: number): { plan: RoomPlan; saved: SavedRoom } {
    const { type } = this
    const document: unknown = JSON.parse(texts[0]!)
    for (const text of texts.slice(1)) for (const change of JSON.parse(text) as Array<unknown>) replay(document, change)
    const { createdAt, head, fault, ...save } = decodeSave(document)
    const grants: Array<Grant> = []
    let state = unwrap(save.state, grants)
    for (let from = version; from < this.stored.version; from++) {
      const migrate = type.durable!.migrations[from]
      if (migrate !== undefined) state = named(`the migration from ${from}`, () => migrate(state))
    }
    const staying = Object.entries(save.seats).filter(([id]) => fault?.seat !== id || fault.hook !== "leave")
    const seats = staying.map(([id, seat]): SavedSeat => {
      const { userId, spectator, holder, connected, leaving } = seat
      const principal = named("principal", () => this.principal?.fromEncoded(seat.principal))
      const guest = { id, userId, principal, join: named("join", () => this.join.fromEncoded(seat.join)), spectator }
      const heldUntil = head.asleep && seat.heldUntil !== undefined ? Math.max(seat.heldUntil, leastHold) : undefined
      const isQuiet = crashes > 0 && (seat.quiet === true || fault?.seat === id)
      return { guest, ticketKey: seat.ticket, holder, connected, leaving, heldUntil, isQuiet }
    })
    const settings = named<object>("settings", () => this.settings.fromEncoded(save.settings))
    const schema = type.room.state
    const saved: SavedRoom = {
      createdAt,
      metadata: named("metadata", () => type.metadata?.fromEncoded(head.metadata) ?? {}),
      locked: head.locked,
      closing: head.closing,
      keptUntil: head.keptUntil,
      store: named("state", () => new StateStore(schema, decode(rootShape(schema), state) as object)),
      grants,
      seats,
      alarms: new Map(Object.entries(save.alarms))
    }
    return { plan: { settings, capacity: head.capacity, private: head.private, name }, saved }
  }
}
