// A room's state has two readers: the mirrors of shipped clients, and the new server when it restores an old save.
import { roomLabel } from "../roomsOf.ts"
import type { Blueprint, Room, Type } from "./blueprint.ts"
import { became, type Finding, typeChanges } from "./findings.ts"
import { gapsBetween } from "./gaps.ts"

export interface RoomRemark {
  readonly room: string
  readonly message: string
}

/** To a mirror, a hidden field is one that may be absent, and a Record may have any key. */
const asMirrored = ({ types }: Blueprint): Array<Type> =>
  types.map((type) =>
    "fields" in type
      ? {
          ...type,
          key: undefined,
          fields: type.fields.map((field) => ({ ...field, required: field.required && !field.hidden }))
        }
      : type
  )

/** A save is plain JSON, with the hidden parts in it. */
const asSaved = ({ types }: Blueprint): Array<Type> =>
  types.map((type) =>
    "fields" in type
      ? { ...type, tracked: undefined, fields: type.fields.map((field) => ({ ...field, hidden: undefined })) }
      : type
  )

const roomIn = ({ rooms = [] }: Blueprint, name: string) => rooms.find((room) => room.name === name)

const pairsOf = (old: Blueprint, next: Blueprint): Array<readonly [was: Room, now: Room]> =>
  (old.rooms ?? []).flatMap((was) => {
    const now = roomIn(next, was.name)
    return now === undefined ? [] : [[was, now] as const]
  })

/** What shipped clients meet in each room's state. Its settings, metadata and join are compared with its routes. */
export const stateChanges = (old: Blueprint, next: Blueprint): Array<readonly [room: string, finding: Finding]> => {
  const compare = typeChanges(asMirrored(old), asMirrored(next))
  return pairsOf(old, next).flatMap(([was, now]) =>
    compare(was.state, now.state, "new", "state").map((finding) => [was.name, finding] as const)
  )
}

/** Where the saves of the old contract's rooms would not decode. A contract does not say which rooms are durable. */
export const migrationsBetween = (old: Blueprint, next: Blueprint): Array<RoomRemark> => {
  const gaps = gapsBetween(asSaved(old), asSaved(next))
  return pairsOf(old, next).flatMap(([was, now]) => {
    const misfits = (part: "state" | "settings" | "metadata" | "join" | "principal"): Array<string> => {
      const [saved, read] = [was[part], now[part]]
      if (read === undefined) return []
      if (saved === undefined) return [became(part, "not saved", "required")]
      const failing = gaps(saved, read, part).filter((gap) => !gap.harmless)
      return [...new Set(failing.map((gap) => became(gap.path, gap.sent, gap.read)))]
    }
    const migration = `a migration from version ${was.version}`
    const remedy = now.version > was.version ? migration : `a higher version and ${migration}`
    const texts = [
      ...(now.version < was.version
        ? [`${became("its version", was.version, now.version)}. Stored rooms stay shut`]
        : []),
      ...misfits("state").map((text) => `${text}. Stored rooms need ${remedy}`),
      ...(["settings", "metadata", "join", "principal"] as const).flatMap((part) =>
        misfits(part).map((text) => `${text}. No migration covers ${part}, so its Schema must still fit stored rooms`)
      )
    ]
    return texts.map((text) => ({ room: was.name, message: `${roomLabel(was.name)}: ${text}` }))
  })
}

/** By their routes, which is all that an earlier Fiberwire wrote of rooms. */
const roomNamesIn = ({ routes }: Blueprint): Array<string> =>
  routes
    .filter(({ side, payload }) => side === "client" && payload.format === "bytes")
    .map(({ name }) => name)
    .filter((name) => routes.some((route) => route.side === "server" && route.name === `${name}.resync`))

/** The rooms that both sides have, but whose state one side does not describe. */
export const unknownStates = (old: Blueprint, next: Blueprint): Array<RoomRemark> =>
  roomNamesIn(old)
    .filter((name) => roomNamesIn(next).includes(name))
    .flatMap((room) => {
      const sides = Object.entries({ OLD: old, NEW: next }).flatMap(([side, it]) => (roomIn(it, room) ? [] : [side]))
      const message = `${roomLabel(room)}: its state is unknown in ${sides.join(" and ")}, so state and saves were not compared`
      return sides.length === 0 ? [] : [{ room, message }]
    })
