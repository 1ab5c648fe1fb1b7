// The two classes of a type of room: a seat in one, and the ways to get a seat.
import { rootShape } from "../../../../../rooms/src/seams.ts"
import type { Route } from "../../diff/blueprint.ts"
import { roomLabel, roomsOf } from "../../roomsOf.ts"
import { block, makeScope, pascal, quote, spaced, summary } from "../text.ts"
import { Joins, type ServedRoom } from "./joins.ts"
import type { Output } from "./output.ts"
import { inherited } from "./reserved.ts"
import { memberOf } from "./routes.ts"
import type { StateClasses } from "./state.ts"

export interface RoomRoutes extends ServedRoom {
  /** The routes of the room's class. */
  readonly own: ReadonlyArray<Route>
  /** All that the client's class leaves out. It keeps the room's asks. */
  readonly taken: ReadonlyArray<Route>
}

export const roomsIn = ({ blueprint, contract }: Output): Array<RoomRoutes> =>
  roomsOf(contract).map(({ name, definition }) => {
    const shortName = (route: Route) => route.name.slice(name.length + 1)
    const isOwn = (route: Route) => route.name !== name && Object.hasOwn(definition[route.side], shortName(route))
    const isOfRoom = (route: Route) =>
      route.name.startsWith(name) &&
      Object.hasOwn(definition.contract[route.side], definition.name + route.name.slice(name.length))
    const isAsk = (route: Route) => route.side === "client" && route.kind !== "command"
    const taken = blueprint.routes.filter((route) => isOfRoom(route) && !isAsk(route))
    const builtIn = taken.filter((route) => route.side === "server" && !isOwn(route))
    return {
      name,
      label: roomLabel(name),
      definition,
      builtIn: new Map(builtIn.map((route) => [shortName(route), route])),
      own: taken.filter(isOwn),
      taken
    }
  })

/** Returns the name of the class that the client has a property of. */
export const declareRoom = (output: Output, states: StateClasses, room: RoomRoutes): string => {
  const { declarations } = output
  const { builtIn, definition, label, name } = room
  const roomClass = declarations.claim(`${pascal(name)}Room`)
  const typeClass = declarations.claim(`${pascal(name)}Rooms`)
  const state = states.map(rootShape(definition.state), { route: label, path: "state", name: `${pascal(name)}State` })
  const joins = new Joins(output, room)
  const { read, type: settings } = joins.settings
  const claim = makeScope(roomClass, "State", "Settings", ...inherited.Room)
  const members = room.own.map((route) => memberOf(output, route, route.name.slice(name.length + 1), claim))
  if (!builtIn.has("rejoin"))
    output.notes.push(`The ${label} has a route of its own called "rejoin": do not call RejoinAsync.`)

  declarations.types.push([
    ...summary(`A seat in a ${label}.`),
    ...block(
      `public sealed class ${roomClass} : Room`,
      spaced([
        [`${settings} settings;`],
        block(`internal ${roomClass}(${state.type} state) : base(state)`, [
          "State = state;",
          ...members.flatMap(({ wiring }) => wiring)
        ]),
        [...summary("The room's state, which changes in place."), `public ${state.type} State { get; }`],
        [
          ...summary("What the room was created with."),
          `public ${settings} Settings => settings ?? (settings = ${read("SettingsData")});`
        ],
        ...members.map(({ lines }) => lines)
      ])
    )
  ])
  // The package has its own exception for a RoomError.
  const errors = output.exceptionsOf(builtIn.get("create")!.error, label, "RoomError")
  const constructor = [
    `internal ${typeClass}(Client client)`,
    `    : base(client, ${quote(name)}, () => new ${roomClass}(${state.empty}), ${errors}) { }`
  ]
  declarations.types.push([
    ...summary(`Finds and joins a ${label}.`),
    ...block(
      `public sealed class ${typeClass} : RoomType<${roomClass}>`,
      spaced([constructor, ...joins.members(roomClass)])
    )
  ])
  return typeClass
}
