// A room's alarms. Each is data, and leaves in the turn in which it fires, so that a save has either both or neither.
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import { quoted, system } from "../../../../base/src/logging.ts"
import { weigh } from "../../../../base/src/memory.ts"
import { expectEffect } from "../../../../base/src/returned.ts"
import type { Timer } from "../../../../base/src/timers.ts"
import { BadData, DataCodec } from "../../../../wire/src/seams.ts"
import type { MemoryShare } from "./allowance.ts"
import type { Alarm, RoomWork } from "./api.ts"
import type { Keeping, SavedAlarm } from "./keeping.ts"
import { millisOf, type RoomType } from "./roomType.ts"
import type { TurnLock } from "./turnLock.ts"

interface Owner {
  readonly type: RoomType
  readonly turns: TurnLock
  readonly share: MemoryShare
  readonly isOpen: boolean
  readonly keeping: Keeping | undefined
}

interface Kind {
  readonly codec: DataCodec
  readonly fire: (payload: never) => RoomWork
}

const maxAlarms = 10_000
// JSON has no infinity.
const never = Number.MAX_SAFE_INTEGER

// Making a codec costs more than the rest of a setup.
const codecs = new WeakMap<object, DataCodec>()

const checked = (name: string, result: unknown): unknown => {
  if (!(result instanceof BadData)) return result
  throw new TypeError(`The payload of the alarm ${quoted(name)} does not fit its Schema: ${result.message}`)
}

export class Alarms {
  readonly pending = new Map<string, SavedAlarm>()
  private readonly room: Owner
  private readonly kinds = new Map<string, Kind>()
  private readonly timers = new Map<string, Timer>()

  constructor(room: Owner, saved: ReadonlyMap<string, SavedAlarm> = new Map()) {
    this.room = room
    for (const [id, alarm] of saved) this.keep(id, alarm)
  }

  /** When the first is to fire. */
  get next(): number {
    return [...this.timers.keys()].reduce((first, id) => Math.min(first, this.pending.get(id)!.at), Infinity)
  }

  declare<Payload>(name: string, schema: Schema.Codec<Payload, unknown>, fire: Kind["fire"]): Alarm<Payload> {
    if (this.kinds.has(name)) throw new TypeError(`The room already has an alarm ${quoted(name)}`)
    if (!codecs.has(schema)) codecs.set(schema, new DataCodec(schema))
    const codec = codecs.get(schema)!
    this.kinds.set(name, { codec, fire })
    for (const [id, alarm] of this.pending) if (alarm.name === name) this.arm(id, alarm)
    const idOf = (key = "") => JSON.stringify([name, key])
    return {
      set: (delay, value, key) =>
        Effect.sync(() => {
          const at = Math.min(
            never,
            this.room.type.wallTime() + Math.ceil(millisOf("An alarm's delay", delay, -Infinity))
          )
          // The copy is no part of the state, which may change before it fires.
          const payload: unknown = JSON.parse(JSON.stringify(checked(name, codec.toEncoded(value)) ?? null))
          this.remove(idOf(key))
          if (this.pending.size >= maxAlarms) throw new RangeError(`A room may have ${maxAlarms} alarms set`)
          this.arm(idOf(key), this.keep(idOf(key), { name, at: Math.max(0, at), payload }))
          this.room.keeping?.changed("alarms", idOf(key))
        }),
      cancel: (key) => Effect.sync(() => this.remove(idOf(key))),
      dueAt: (key) => this.pending.get(idOf(key))?.at
    }
  }

  /** A saved alarm that the setup did not declare is kept, for a later version that does. */
  warnOfUndeclared(): Effect.Effect<void> {
    const names = new Set([...this.pending.values()].flatMap(({ name }) => (this.kinds.has(name) ? [] : quoted(name))))
    if (names.size === 0) return Effect.void
    return system(Effect.logWarning(`The room's setup did not declare its saved alarms ${[...names].join(", ")}`))
  }

  stop(): void {
    for (const timer of this.timers.values()) this.room.type.timers.cancel(timer)
  }

  private keep(id: string, alarm: SavedAlarm): SavedAlarm {
    this.pending.set(id, alarm)
    this.room.share.add(weigh(alarm))
    return alarm
  }

  private remove(id: string): void {
    const alarm = this.pending.get(id)
    if (alarm === undefined) return
    this.room.type.timers.cancel(this.timers.get(id))
    this.timers.delete(id)
    this.pending.delete(id)
    this.room.share.remove(weigh(alarm))
    this.room.keeping?.changed("alarms", id)
  }

  private arm(id: string, alarm: SavedAlarm): void {
    const { room } = this
    const { name, at, payload } = alarm
    const { codec, fire } = this.kinds.get(name)!
    const ring = () => {
      if (this.pending.get(id) !== alarm || !room.isOpen) return Effect.void
      this.remove(id)
      const value = codec.isVoid ? undefined : checked(name, codec.fromEncoded(payload))
      return expectEffect(fire(value as never), `The alarm ${quoted(name)}`)
    }
    if (room.isOpen)
      this.timers.set(
        id,
        room.type.timers.after(at - room.type.wallTime(), () => room.turns.start(ring))
      )
  }
}
