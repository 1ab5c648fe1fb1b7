// Where a reader does not take all that a writer may send.
import { type Bound, constantOf, type Container, type Field, type Type, variantsOf } from "./blueprint.ts"

/** One difference, with what each end has there. A harmless one fails no message. */
export interface Gap {
  readonly path: string
  readonly sent: string
  readonly read: string
  readonly harmless?: boolean
}

type Types = ReadonlyArray<Type>

export const fieldPath = (path: string, name: string): string =>
  /^[\w$]+$/.test(name) ? `${path}.${name}` : `${path}[${JSON.stringify(name)}]`

const constantsOf = (types: Types, type: Type) =>
  (type.kind === "object" ? type.fields : []).flatMap(({ name }) => {
    const value = constantOf(types, type, name)
    return value === undefined ? [] : [{ name, value }]
  })

const trackedAs = (type: Type) => ("fields" in type ? type.tracked : undefined)

const presenceOf = ({ hidden, required }: Field) => (hidden ? "hidden" : required ? "required" : "optional")

const spell = (types: Types, index: number): string => {
  const names = variantsOf(types, index).map((variant) => {
    const type = types[variant]!
    if (type.kind === "literal") return JSON.stringify(type.value)
    if ("fields" in type && type.tracked) return type.tracked
    const [tag] = constantsOf(types, type)
    return tag === undefined ? type.kind : `{${tag.name}: ${JSON.stringify(tag.value)}}`
  })
  return [...new Set(names)].join(" | ") || "nothing"
}

const boundOf = (type: Type, end: "min" | "max"): Bound | undefined => {
  if (type.kind === "literal") {
    return { value: typeof type.value === "string" ? type.value.length : Number(type.value), exclusive: false }
  }
  const bound = type[end]
  if (type.kind === "number") return bound
  if (bound?.exclusive && type.kind === "integer") {
    return { value: end === "min" ? Math.floor(bound.value) + 1 : Math.ceil(bound.value) - 1, exclusive: false }
  }
  return bound ?? (end === "min" && type.kind !== "integer" ? { value: 0, exclusive: false } : undefined)
}

const boundGaps = (sent: Type, read: Type, path: string): Array<Gap> =>
  (["min", "max"] as const).flatMap((end) => {
    const [given, wanted] = [boundOf(sent, end), boundOf(read, end)]
    if (read[end] === undefined || wanted === undefined) return []
    const room = given === undefined ? -1 : (given.value - wanted.value) * (end === "min" ? 1 : -1)
    if (room > 0 || (room === 0 && (given!.exclusive || !wanted.exclusive))) return []
    const words = end === "min" ? ["at least", "over"] : ["at most", "under"]
    const text = (bound?: Bound) => (bound ? `${words[Number(bound.exclusive)]} ${bound.value}` : "unbounded")
    const subject = read.kind === "number" || read.kind === "integer" ? path : `the length of ${path}`
    return [{ path: subject, sent: text(given), read: text(wanted) }]
  })

const checkGaps = (sent: ReadonlyArray<string> = [], read: ReadonlyArray<string> = [], path: string): Array<Gap> => {
  const only = (ours: ReadonlyArray<string>, theirs: ReadonlyArray<string>) =>
    ours.filter((check) => !theirs.includes(check)).join(" and ")
  return only(read, sent) === "" ? [] : [{ path, sent: only(sent, read) || "unchecked", read: only(read, sent) }]
}

const kindFits = (sent: Type, read: Type): boolean => {
  if (trackedAs(sent) !== trackedAs(read)) return false
  if (read.kind === "any") return true
  if (sent.kind !== "literal") {
    return sent.kind === read.kind || ["integer number", "base64 string"].includes(`${sent.kind} ${read.kind}`)
  }
  if (read.kind === "literal") return sent.value === read.value
  return read.kind === "integer" ? Number.isInteger(sent.value) : sent.value !== null && typeof sent.value === read.kind
}

const isFit = (gaps: ReadonlyArray<Gap>) => gaps.every((gap) => gap.harmless)

/** Compares a type of the writer's table with one of the reader's. */
export const gapsBetween = (writer: Types, reader: Types) => {
  // A pair that meets itself fits, unless something else in it does not.
  const open = new Set<string>()

  const containerGaps = (sent: Container, read: Container, path: string): Array<Gap> => {
    const gaps: Array<Gap> = []
    if (sent.hidesEntries !== read.hidesEntries) {
      const entries = ({ hidesEntries }: Container) => (hidesEntries ? "hidden" : "shown")
      gaps.push({ path: `${path}[]`, sent: entries(sent), read: entries(read), harmless: true })
    }
    if (sent.key !== undefined && read.key !== undefined) gaps.push(...compare(sent.key, read.key, `a key of ${path}`))
    for (const wanted of read.fields) {
      const { name, required, type } = wanted
      const at = fieldPath(path, name)
      const given = sent.fields.find((field) => field.name === name)
      const source = given?.type ?? sent.rest
      const certain = given?.required ?? (sent.kind === "array" && Number(name) < (sent.min?.value ?? 0))
      const held = given ? presenceOf(given) : source === undefined ? "absent" : "optional"
      const presence = { path: at, sent: held, read: presenceOf(wanted) }
      if (required && !certain) gaps.push(presence)
      else if (source === undefined || given?.hidden !== wanted.hidden) gaps.push({ ...presence, harmless: true })
      if (source !== undefined) gaps.push(...compare(source, type, at))
    }
    const extra = sent.fields
      .filter(({ name }) => !read.fields.some((field) => field.name === name))
      .map(({ name, required, type }) => ({ at: fieldPath(path, name), required, type }))
    if (sent.rest !== undefined) extra.push({ at: `${path}[]`, required: false, type: sent.rest })
    for (const { at, required, type } of extra) {
      if (read.rest !== undefined) gaps.push(...compare(type, read.rest, at))
      // An object's reader skips keys it does not know, but a tuple's takes no more items.
      else if (read.kind === "array") gaps.push({ path: at, sent: required ? "required" : "optional", read: "absent" })
    }
    return gaps
  }

  const variantGaps = (sent: Type, read: Type, path: string): Array<Gap> => [
    ...boundGaps(sent, read, path),
    ...checkGaps(sent.checks, read.checks, path),
    ...("fields" in sent && "fields" in read ? containerGaps(sent, read, path) : [])
  ]

  const tagsAgree = (sent: Type, read: Type) =>
    constantsOf(reader, read).every(({ name, value }) => [value, undefined].includes(constantOf(writer, sent, name)))

  const compare = (sentIndex: number, readIndex: number, path: string): Array<Gap> => {
    const pair = `${sentIndex} ${readIndex}`
    if (open.has(pair)) return []
    open.add(pair)
    const readers = variantsOf(reader, readIndex).map((index) => reader[index]!)
    const senders = variantsOf(writer, sentIndex)
      .map((index) => writer[index]!)
      .flatMap((type): Array<Type> =>
        type.kind === "boolean" ? [true, false].map((value) => ({ kind: "literal", value })) : [type]
      )
    const gaps = senders.flatMap((sent) => {
      const tries = readers
        .filter((read) => kindFits(sent, read) && tagsAgree(sent, read))
        .map((read) => variantGaps(sent, read, path))
      return tries.find(isFit) ?? tries[0] ?? [{ path, sent: spell(writer, sentIndex), read: spell(reader, readIndex) }]
    })
    const whole = reader[readIndex]!
    if (whole.kind === "union") gaps.push(...checkGaps(writer[sentIndex]!.checks, whole.checks, path))
    open.delete(pair)
    return gaps
  }

  return compare
}
