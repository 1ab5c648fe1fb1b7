// A room's state as classes that the package's mirror changes in place.
import { isLeaf, mayBeAbsent, type StateShape, type StructShape } from "../../../../../rooms/src/seams.ts"
import { fieldPath } from "../../diff/gaps.ts"
import type { TypePlace } from "../declarations.ts"
import { nullable } from "../mapping.ts"
import { block, makeScope, pascal, quote, spaced, summary } from "../text.ts"
import type { Output } from "./output.ts"
import { inherited } from "./reserved.ts"

interface StatePart {
  readonly type: string
  /** The expression for its `StateType`. */
  readonly stateType: string
  /** The expression for an empty one, if it is a container. */
  readonly empty?: string
}

/** These are read without allocating. */
const scalarTypes = new Map([
  ["long", "StateTypes.Integer"],
  ["float", "StateTypes.Float32"],
  ["double", "StateTypes.Number"],
  ["bool", "StateTypes.Boolean"]
])

const scalar = (type: string): StatePart | undefined => {
  if (type === "string") return { type, stateType: "StateTypes.String" }
  const stateType = scalarTypes.get(type.replace(/\?$/, ""))
  if (stateType === undefined) return undefined
  return { type, stateType: type.endsWith("?") ? `StateTypes.Nullable(${stateType})` : stateType }
}

export class StateClasses {
  private readonly output: Output
  private readonly named = new Map<string, string>()

  constructor(output: Output) {
    this.output = output
  }

  map(shape: StateShape, place: TypePlace, canBeAbsent = false): StatePart {
    if (isLeaf(shape)) {
      if (shape.kind === "float32") return scalar(canBeAbsent ? "float?" : "float")!
      const held = this.output.declarations.map(this.output.table.addJson(shape.ast), place)
      const { read, type } = canBeAbsent ? nullable(held) : held
      return scalar(type) ?? { type, stateType: `StateTypes.Leaf<${type}>(json => ${read("json")})` }
    }
    if (shape.kind === "struct") {
      const type = this.classOf(shape, place)
      return { type, stateType: `StateTypes.Object(() => new ${type}())`, empty: `new ${type}()` }
    }
    const kind = shape.kind === "record" ? "Map" : "List"
    const item = this.map(shape.item, { ...place, path: `${place.path}[]`, name: `${place.name}Item` })
    const type = `State${kind}<${item.type}>`
    return { type, stateType: `StateTypes.${kind}(${item.stateType})`, empty: `new ${type}(${item.stateType})` }
  }

  /** Equal for two shapes that are the same in C#. */
  private signature(shape: StateShape): unknown {
    if (isLeaf(shape)) return [shape.kind, this.output.declarations.signature(this.output.table.addJson(shape.ast))]
    if (shape.kind !== "struct") return [shape.kind, this.signature(shape.item)]
    return shape.fields.map((field) => [field.name, mayBeAbsent(field), this.signature(field.shape)])
  }

  /** A Struct with an identifier has one class. Its name ends in State, since a route may carry the same Struct. */
  private classOf(shape: StructShape, place: TypePlace): string {
    const { declarations, table } = this.output
    const { description, identifier } = table.types[table.addJson(shape.ast)]!
    const key = JSON.stringify(
      identifier === undefined ? [place.route, place.path] : [identifier, this.signature(shape)]
    )
    let name = this.named.get(key)
    if (name === undefined) {
      name = declarations.claim(
        identifier === undefined ? place.name : pascal(identifier).replace(/(State)?$/, "State")
      )
      this.named.set(key, name)
      const body = this.membersOf(name, shape, place)
      declarations.types.push([...summary(description), ...block(`public sealed class ${name} : StateObject`, body)])
    }
    return name
  }

  private membersOf(name: string, shape: StructShape, place: TypePlace): Array<string> {
    const { table } = this.output
    const claim = makeScope(name, ...inherited.StateObject)
    // Properties are named first, so that no event takes a field's name.
    const properties = shape.fields.map((field) => claim(pascal(field.name)))
    const fields = shape.fields.map((field, index) => {
      const property = properties[index]!
      const inner = { ...place, path: fieldPath(place.path, field.name), name: name + property }
      const { stateType, type } = this.map(field.shape, inner, mayBeAbsent(field))
      const shared = this.output.constant(`StateType<${type}>`, `stateOf${name}${property}`, stateType)
      const slot = `field${property}`
      const described = isLeaf(field.shape) ? table.types[table.addJson(field.shape.ast)] : undefined
      return {
        declaration: `readonly StateField<${type}> ${slot};`,
        wiring: `${slot} = ${mayBeAbsent(field) ? "OptionalField" : "Field"}(${quote(field.name)}, ${shared});`,
        members: [
          ...summary(described?.description),
          `public ${type} ${property} => ${slot}.Value;`,
          `public event Action<${type}, ${type}> ${claim(`${property}Changed`)} { add { ${slot}.Changed += value; } remove { ${slot}.Changed -= value; } }`
        ]
      }
    })
    return spaced([
      fields.map((field) => field.declaration),
      block(
        `internal ${name}()`,
        fields.map((field) => field.wiring)
      ),
      ...fields.map((field) => field.members)
    ])
  }
}
