// The members of a room type's class: its joins and its lists.
import type { Any as RoomDefinition } from "../../../../../rooms/src/Room.ts"
import { ways } from "../../../../../rooms/src/seams.ts"
import type { Container, Route } from "../../diff/blueprint.ts"
import { collection, declared, type Mapping, scalars } from "../mapping.ts"
import { block, pascal, quote, summary } from "../text.ts"
import type { Output } from "./output.ts"
import { declareRoute, optionsParameter } from "./routes.ts"

/** A type of room under its name in the contract, with the built-in server routes that it did not replace. */
export interface ServedRoom {
  readonly name: string
  readonly label: string
  readonly definition: RoomDefinition
  readonly builtIn: ReadonlyMap<string, Route>
}

const parameterOrder = ["id", "key", "code", "join", "settings", "filter", "metadata", "limit", "isPrivate", "withCode"]

export class Joins {
  readonly settings: Mapping
  private readonly listings: Mapping
  /** The Structs among a built-in payload's fields. One with no fields has no entry, and gives no parameter. */
  private readonly structs = new Map<string, Mapping>()
  private readonly output: Output
  private readonly room: ServedRoom

  constructor(output: Output, room: ServedRoom) {
    this.output = output
    this.room = room
    const { declarations, table } = output
    const listing = this.container(room.builtIn.get("list")!.success.type).rest!
    // Taken from the listing, so that a list and a join share their types.
    const listed = (name: string) => this.container(listing).fields.find((field) => field.name === name)?.type
    const [settings, metadata] = [listed("settings")!, listed("metadata")]
    const join = table.addJson(room.definition.join.ast)
    this.settings = declarations.map(settings, this.place("settings"))
    if (!this.isEmpty(settings))
      this.structs.set("settings", this.settings).set("filter", this.filterOf(settings, "filter"))
    if (metadata !== undefined) {
      declarations.map(metadata, this.place("metadata"))
      this.structs.set("metadata", this.filterOf(metadata, "metadata filter"))
    }
    if (!this.isEmpty(join)) this.structs.set("join", declarations.map(join, this.place("join")))
    this.listings = collection("List", declarations.map(listing, this.place("listing")))
  }

  members(roomClass: string): Array<Array<string>> {
    const joins = ways
      .filter((way) => this.room.builtIn.has(way))
      .map((way) =>
        this.method(way, `Task<${roomClass}> ${pascal(way)}Async`, [], `EnterAsync(${quote(way)}, payload, options)`)
      )
    const { type } = this.listings
    const wire = (name: string) => declareRoute(this.output, this.room.builtIn.get(name)!, scalars.any, this.listings)
    return [
      ...joins,
      this.method(
        "list",
        `Task<${type}> ListAsync`,
        [],
        `Client.RequestAsync(${wire("list")}, (object)payload, options)`
      ),
      this.method(
        "liveList",
        "Subscription WatchList",
        [`Action<${type}> onList`],
        `Client.Subscribe(${wire("liveList")}, (object)payload, onList, options)`
      )
    ]
  }

  private container(index: number): Container {
    return this.output.table.types[index] as Container
  }

  private isEmpty(index: number): boolean {
    const type = this.output.table.types[index]!
    return type.kind === "object" && type.fields.length === 0 && type.rest === undefined
  }

  private place(path: string) {
    return { route: this.room.label, path, name: pascal(`${this.room.name} ${path}`) }
  }

  private filterOf(index: number, path: string): Mapping {
    const place = this.place(path)
    const name = this.output.declarations.claim(place.name)
    const fields = this.container(index).fields.map((field) => ({ ...field, required: false }))
    const description = "Matches the rooms that have these values. A field that is null matches any."
    this.output.declarations.declareClass(name, { kind: "object", fields, description }, place)
    return declared(name)
  }

  private parametersOf(route: Route) {
    const parameters = this.container(route.payload.type).fields.flatMap(({ name: key, required, type }) => {
      const { kind } = this.output.table.types[type]!
      const isStruct = ["join", "settings", "filter", "metadata"].includes(key)
      const mapping: Mapping | undefined = isStruct ? this.structs.get(key) : scalars[kind as keyof typeof scalars]
      if (mapping === undefined) return []
      const name = key === "private" ? "isPrivate" : key === "code" && kind === "boolean" ? "withCode" : key
      const isWrapped = !required && mapping.isValue
      const put = `payload[${quote(key)}] = ${mapping.write(isWrapped ? `${name}.Value` : name)};`
      return {
        required,
        rank: parameterOrder.indexOf(name),
        declaration: `${mapping.type}${isWrapped ? "?" : ""} ${name}${required ? "" : " = null"}`,
        put: required ? put : `if (${name} != null) ${put}`
      }
    })
    return parameters.toSorted((a, b) => Number(b.required) - Number(a.required) || a.rank - b.rank)
  }

  private method(routeName: string, head: string, leading: ReadonlyArray<string>, call: string): Array<string> {
    const route = this.room.builtIn.get(routeName)!
    const parameters = this.parametersOf(route)
    const all = [...leading, ...parameters.map(({ declaration }) => declaration), optionsParameter]
    return [
      ...summary(route.description),
      ...block(`public ${head}(${all.join(", ")})`, [
        "var payload = new Dictionary<string, object>();",
        ...parameters.map(({ put }) => put),
        `return ${call};`
      ])
    ]
  }
}
