// Declares a class or an enum for each type that needs one, with its reader and writer.
import { ContractError } from "../../../../core/src/Contract.ts"
import { constantOf, type Container, type Type, variantsOf } from "../diff/blueprint.ts"
import { fieldPath } from "../diff/gaps.ts"
import { collection, declared, type Mapping, nullable, scalars } from "./mapping.ts"
import { block, makeScope, pascal, quote, summary } from "./text.ts"

/** Where a type is used: its route, its path there, and the name it gets if it has no identifier. */
export interface TypePlace {
  readonly route: string
  readonly path: string
  readonly name: string
}

type Literal = Extract<Type, { kind: "literal" }>

const readFields = 'var fields = Values.As<Dictionary<string, object>>(json, "an object");'

const constant = (value: Literal["value"]) =>
  typeof value === "string" ? quote(value) : typeof value === "number" ? `${value}d` : String(value)

const refuse = ({ path, route }: TypePlace, what: string) =>
  new ContractError({ message: `C# has no type for ${path} of the ${route}: it is ${what}` })

const scalarOf = (type: Type) => {
  if (type.kind !== "literal") return type.kind
  if (typeof type.value === "number") return Number.isSafeInteger(type.value) ? "integer" : "number"
  return typeof type.value
}

const isNonFinite = (type: Type) =>
  type.kind === "literal" && ["NaN", "Infinity", "-Infinity"].includes(type.value as string)

export class Declarations {
  readonly types: Array<ReadonlyArray<string>> = []
  readonly codecs: Array<ReadonlyArray<string>> = []
  private readonly known = new Map<string, Mapping>()
  private readonly open = new Set<number>()
  private readonly table: ReadonlyArray<Type>
  readonly claim: (name: string) => string

  constructor(table: ReadonlyArray<Type>, claim: (name: string) => string) {
    this.table = table
    this.claim = claim
  }

  /** Equal for two types that are the same in C#. */
  signature(index: number, seen: Array<number> = []): string {
    if (seen.includes(index)) return `^${seen.indexOf(index)}`
    const type = this.table[index]!
    const inner = (child: number) => this.signature(child, [...seen, index])
    if (type.kind === "union") return `(${type.members.map(inner)})`
    if (!("fields" in type)) return type.kind === "literal" ? JSON.stringify(type.value) : type.kind
    const fields = type.fields.map((field) => `${JSON.stringify(field.name)}${field.required}${inner(field.type)}`)
    return `${type.kind}(${fields};${type.rest === undefined ? "" : inner(type.rest)})`
  }

  map(index: number, place: TypePlace): Mapping {
    const variants = variantsOf(this.table, index)
    const present = variants.filter((variant) => (this.table[variant] as Literal).value !== null)
    if (variants.length === 0) throw refuse(place, "Never")
    if (present.length === 0) return scalars.any
    const mapping = this.mapPresent(this.ownerOf(index, present), present, place)
    return present.length < variants.length ? nullable(mapping) : mapping
  }

  /** The innermost type that has all these variants: `Color` in `NullOr(Color)`. */
  private ownerOf(index: number, variants: ReadonlyArray<number>): number {
    const type = this.table[index]!
    if (type.kind !== "union" || (type.identifier !== undefined && variants.length > 1)) return index
    const inner = type.members.find((member) => {
      const held = variantsOf(this.table, member, new Set([index]))
      return variants.every((variant) => held.includes(variant))
    })
    return inner === undefined ? index : this.ownerOf(inner, variants)
  }

  private mapPresent(owner: number, variants: ReadonlyArray<number>, place: TypePlace): Mapping {
    const types = variants.map((variant) => this.table[variant]!)
    const first = types[0]!
    if (types.length === 1 && "fields" in first) return this.mapContainer(owner, first, place)
    if (types.some((type) => type.kind === "any")) return scalars.any
    if (types.every((type) => type.kind === "object")) {
      return this.once(owner, place, false, (name) => this.declareUnion(name, owner, types as Array<Container>, place))
    }
    const isNamed = (type: Type): type is Literal =>
      type.kind === "literal" && (typeof type.value === "string" || type.identifier !== undefined)
    if (types.every(isNamed)) return this.once(owner, place, true, (name) => this.declareEnum(name, owner, types))
    const kinds = [...new Set(types.map(scalarOf))]
    if (kinds.length === 1 && Object.hasOwn(scalars, kinds[0]!)) return scalars[kinds[0] as keyof typeof scalars]
    if (types.every((type) => ["integer", "number"].includes(scalarOf(type)) || isNonFinite(type)))
      return scalars.number
    throw refuse(place, `a union of ${kinds.join(" and ")}; use Structs with a tag`)
  }

  private mapContainer(index: number, type: Container, place: TypePlace): Mapping {
    const { fields, kind, rest } = type
    if (rest === undefined) {
      if (kind === "array" && fields.some((field) => !field.required))
        throw refuse(place, "a tuple with optional items")
      return this.once(index, place, false, (name) => this.declareClass(name, type, place))
    }
    if (fields.some((field) => kind === "object" || this.signature(field.type) !== this.signature(rest))) {
      throw refuse(place, kind === "object" ? "both a Struct and a Record" : "a tuple with a rest")
    }
    if (this.open.has(index)) throw refuse(place, "a collection of itself; put a Struct between")
    this.open.add(index)
    const item = this.map(rest, { ...place, path: `${place.path}[]`, name: `${place.name}Item` })
    this.open.delete(index)
    return collection(kind === "array" ? "List" : "Map", item)
  }

  /** A type with an identifier is declared once, and one without once for each route, so that names stay stable. */
  private once(index: number, place: TypePlace, isValue: boolean, declare: (name: string) => void): Mapping {
    const { identifier } = this.table[index]!
    const key = JSON.stringify(identifier === undefined ? [place.route, index] : [identifier, this.signature(index)])
    let mapping = this.known.get(key)
    if (mapping === undefined) {
      mapping = declared(this.claim(identifier === undefined ? place.name : pascal(identifier)), isValue)
      this.known.set(key, mapping)
      // A collection may meet itself inside a class.
      const around = [...this.open]
      this.open.clear()
      declare(mapping.type)
      for (const outer of around) this.open.add(outer)
    }
    return mapping
  }

  private addCodec(name: string, read: ReadonlyArray<string>, write: ReadonlyArray<string>): void {
    this.codecs.push(block(`public static ${name} read${name}(object json)`, read))
    this.codecs.push(block(`public static object write${name}(${name} value)`, write))
  }

  private declareEnum(name: string, owner: number, literals: ReadonlyArray<Literal>): void {
    const claim = makeScope(name)
    const members = literals.map(({ identifier, value }) => ({
      member: claim(pascal(identifier ?? String(value))),
      json: constant(value)
    }))
    const body = members.map(({ member }) => `${member},`)
    this.types.push([...summary(this.table[owner]!.description), ...block(`public enum ${name}`, body)])
    const fail = `throw Values.Expected(${quote(name)});`
    const unknown = `throw Values.Expected(${quote(`${name}, got `)} + json);`
    this.addCodec(
      name,
      [...members.map(({ json, member }) => `if (Equals(json, ${json})) return ${name}.${member};`), unknown],
      [...members.map(({ json, member }) => `if (value == ${name}.${member}) return ${json};`), fail]
    )
  }

  /** A field with only one value is no member: the writer adds it. */
  declareClass(name: string, type: Container, place: TypePlace, base?: string): void {
    const claim = makeScope(name)
    const isTuple = type.kind === "array"
    const members: Array<string> = []
    const reads: Array<string> = []
    const writes: Array<string> = []
    for (const [position, field] of type.fields.entries()) {
      const key = quote(field.name)
      const put = (json: string) => (isTuple ? `fields.Add(${json});` : `fields[${key}] = ${json};`)
      const fixed = constantOf(this.table, type, field.name)
      if (fixed !== undefined) {
        writes.push(put(constant(fixed)))
        continue
      }
      const member = claim(isTuple ? `Item${position + 1}` : pascal(field.name))
      const held = this.map(field.type, { ...place, path: fieldPath(place.path, field.name), name: name + member })
      const { initial, read, type: memberType, write } = field.required ? held : nullable(held)
      members.push(...summary(field.description ?? this.table[field.type]!.description))
      members.push(`public ${memberType} ${member}${initial === undefined ? "" : ` = ${initial}`};`)
      const lookUp = field.required && !held.isNullable ? "Required" : "At"
      reads.push(`value.${member} = ${read(isTuple ? `fields[${position}]` : `Values.${lookUp}(fields, ${key})`)};`)
      writes.push(`${field.required ? "" : `if (value.${member} != null) `}${put(write(`value.${member}`))}`)
    }
    const head = `public sealed class ${name}${base === undefined ? "" : ` : ${base}`}`
    this.types.push([...summary(type.description), ...block(head, members)])
    const count = type.fields.length
    const opening = isTuple
      ? [
          'var fields = Values.As<List<object>>(json, "an array");',
          `if (fields.Count != ${count}) throw Values.Expected("${count} items");`
        ]
      : reads.length > 0
        ? [readFields]
        : []
    this.addCodec(
      name,
      [...opening, `var value = new ${name}();`, ...reads, "return value;"],
      [
        `Values.Given(value, ${quote(name)});`,
        `var fields = new ${isTuple ? "List<object>" : "Dictionary<string, object>"}();`,
        ...writes,
        "return fields;"
      ]
    )
  }

  private declareUnion(name: string, owner: number, variants: ReadonlyArray<Container>, place: TypePlace): void {
    const tagsAt = (key: string) => variants.map((variant) => constantOf(this.table, variant, key))
    const key = variants[0]!.fields
      .map((field) => field.name)
      .find((field) => !tagsAt(field).includes(undefined) && new Set(tagsAt(field)).size === variants.length)
    if (key === undefined) throw refuse(place, "a union of Structs that no literal field tells apart")
    if (variants.some((variant) => variant.rest !== undefined)) throw refuse(place, "both a Struct and a Record")
    this.types.push([...summary(this.table[owner]!.description), `public abstract class ${name} { }`])
    const cases = tagsAt(key).map((tag, position) => {
      const subclass = this.claim(name + pascal(String(tag)))
      this.declareClass(subclass, variants[position]!, place, name)
      return { subclass, tag: constant(tag!) }
    })
    const fail = `throw Values.Expected(${quote(name)});`
    this.addCodec(
      name,
      [
        readFields,
        `var tag = Values.At(fields, ${quote(key)});`,
        ...cases.map(({ subclass, tag }) => `if (Equals(tag, ${tag})) return read${subclass}(json);`),
        fail
      ],
      [...cases.map(({ subclass }) => `if (value is ${subclass}) return write${subclass}((${subclass})value);`), fail]
    )
  }
}
