// What a new server changes for the clients of an old contract.
import { roomLabel } from "../roomsOf.ts"
import type { Blueprint, Data, Route } from "./blueprint.ts"
import { tagOf, variantsOf } from "./blueprint.ts"
import { routeLabel } from "./blueprintOf.ts"
import { became, type Finding, typeChanges, type Writer } from "./findings.ts"
import { stateChanges } from "./rooms.ts"

export interface ContractChange {
  readonly breaking: boolean
  /** Absent for a change of the whole contract, or of a room's state. */
  readonly side?: Route["side"]
  readonly route?: string
  readonly room?: string
  readonly message: string
}

type Slots = NonNullable<Data["slots"]>

/** Protobuf knows a field by its number, and reads one that is missing as its zero. */
const slotChanges = (was: Slots, now: Slots, path: string): Array<Finding> => {
  const changed = was.flatMap(({ name, number, type }): Array<Finding> => {
    const subject = `${path}.${name}`
    const namesake = now.find((slot) => slot.name === name)
    const holder = now.find((slot) => slot.number === number)
    if (namesake && namesake !== holder) return [[true, became(`the number of ${subject}`, number, namesake.number)]]
    if (holder === undefined) return [[false, `${subject} was removed`]]
    if (holder.type !== type) return [[true, became(subject, type, holder.type)]]
    return holder.name === name ? [] : [[false, `${subject} was renamed to ${holder.name}`]]
  })
  const added = now.filter(({ name, number }) => !was.some((slot) => slot.number === number || slot.name === name))
  return [...changed, ...added.map(({ name }): Finding => [false, `${path}.${name} was added`])]
}

const comparing = (old: Blueprint, next: Blueprint) => {
  const types = typeChanges(old.types, next.types)

  const data = (was: Data, now: Data, writer: Writer, path: string): Array<Finding> => {
    if (was.slots && now.slots) return slotChanges(was.slots, now.slots, path)
    if (was.format === now.format) return types(was.type, now.type, writer, path)
    // A reader that expects no data ignores any.
    const ignored = (writer === "old" ? now : was).format === "none"
    return [[!ignored, became(`the format of ${path}`, was.format, now.format)]]
  }

  const errorsOf = ({ types: table }: Blueprint, route: Route) =>
    new Map(variantsOf(table, route.error).map((index) => [tagOf(table, table[index]!), index]))

  const errors = (was: Route, now: Route, writer: Writer): Array<Finding> => {
    const [before, after] = [errorsOf(old, was), errorsOf(next, now)]
    const readsAnyText = (writer === "old" ? after : before).has(undefined)
    return [...new Set([...before.keys(), ...after.keys()])].flatMap((tag): Array<Finding> => {
      const name = tag === undefined ? "an error of any text" : `the error ${JSON.stringify(tag)}`
      if (!before.has(tag)) return [[writer === "new" && !readsAnyText, `${name} was added`]]
      if (!after.has(tag)) return [[writer === "old" && !readsAnyText, `${name} was removed`]]
      // This one is Fiberwire's, and gains reasons only for features that an older client's server did not have.
      if (tag === "RoomError" && next.rooms?.length) return []
      return types(before.get(tag)!, after.get(tag)!, writer, `error ${JSON.stringify(tag ?? "")}`)
    })
  }

  return (was: Route, now: Route): Array<Finding> => {
    if (was.kind !== now.kind) return [[true, became("it", `a ${was.kind}`, `a ${now.kind}`)]]
    const [caller, handler] = was.side === "server" ? (["old", "new"] as const) : (["new", "old"] as const)
    const id: Finding = [was.id !== undefined, became("its id", was.id ?? "unset", now.id ?? "unset")]
    return [
      ...(was.id === now.id ? [] : [id]),
      ...data(was.payload, now.payload, caller, "payload"),
      ...data(was.success, now.success, handler, was.kind === "stream" ? "item" : "result"),
      ...(was.kind === "command" ? [] : errors(was, now, handler))
    ]
  }
}

const versionChanges = (old: Blueprint, next: Blueprint): Array<ContractChange> =>
  old.versions.flatMap(([name, was]) => {
    const now = new Map(next.versions).get(name) ?? was
    const message = `${became(`the version of ${JSON.stringify(name)}`, was, now)}, so native clients are refused`
    return now === was ? [] : [{ breaking: true, message }]
  })

/** Every change, the breaking ones first. */
export const changesBetween = (old: Blueprint, next: Blueprint): Array<ContractChange> => {
  const compare = comparing(old, next)
  const twinIn = ({ routes }: Blueprint, { name, side }: Route) =>
    routes.find((route) => route.side === side && route.name === name)
  const changes = versionChanges(old, next)
  for (const [room, [breaking, text]] of stateChanges(old, next)) {
    changes.push({ breaking, room, message: `${roomLabel(room)}: ${text}` })
  }
  const report = (route: Route, [breaking, text]: Finding) =>
    changes.push({ breaking, side: route.side, route: route.name, message: `${routeLabel(route)}: ${text}` })

  const added = next.routes.filter((route) => twinIn(old, route) === undefined)
  for (const was of old.routes) {
    const now = twinIn(next, was)
    if (now !== undefined) {
      for (const finding of compare(was, now)) report(was, finding)
      continue
    }
    const alike = added.filter((route) => route.side === was.side && compare(was, route).length === 0)
    const hint = alike.length === 1 ? `, or renamed to ${JSON.stringify(alike[0]!.name)}` : ""
    // A client misses a push that stops coming, but not a question.
    report(was, [was.side === "server" || was.kind === "command", `it was removed${hint}`])
  }
  for (const route of added) {
    const holder = old.routes.find(({ id, side }) => side === route.side && id !== undefined && id === route.id)
    if (holder !== undefined) report(route, [true, `it was added with the id of ${JSON.stringify(holder.name)}`])
    else if (route.side === "server" || route.kind === "command") report(route, [false, "it was added"])
    else report(route, [true, "it was added, and old clients cannot answer it"])
  }
  return changes.toSorted((a, b) => Number(b.breaking) - Number(a.breaking))
}
