// The rules of docs/concepts/state.md on plain objects, which really move. A type is `{ fields, hidden }` for a Struct,
// `{ entry, hidesEntries }` for a Record, `{ item }` for an Array, and has none of these for a leaf.
export const isContainer = (type) => Boolean(type.fields ?? type.entry ?? type.item)
export const typeAt = (type, key) => type.entry ?? type.item ?? type.fields[key]
export const isHidden = (type, key) => Boolean(type.hidesEntries ?? type.hidden?.includes(key))

const mapValues = (value, map) =>
  Array.isArray(value)
    ? value.map(map)
    : Object.fromEntries(Object.entries(value).map(([key, item]) => [key, map(item, key)]))

export class Model {
  /** Each part's type, parent and grants, and the part that it became, if it was the copy in a move. */
  parts = new Map()
  waiting = []
  /** A place for each part that the last change removed, for a move leaves a copy where the original was. */
  outside = []

  constructor(type, initial) {
    this.root = this.copy(type, initial)
  }

  current(part) {
    const became = this.parts.get(part)?.became
    return became ? this.current(became) : part
  }

  typeOf(part) {
    return this.parts.get(part).type
  }

  set(part, key, given) {
    if (Array.isArray(part)) return this.splice(part, Number(key), key < part.length ? 1 : 0, [given])
    const [old, type, made] = [part[key], typeAt(this.typeOf(part), key), []]
    if (old === given || (!isContainer(type) && JSON.stringify(old) === JSON.stringify(given))) return
    if (given !== undefined) part[key] = this.copy(type, given, part, made)
    else {
      delete part[key]
      if (this.typeOf(part).entry) this.parts.get(part).grants.delete(key)
    }
    this.changed(part, [old], made)
  }

  splice(list, start, count, references) {
    const given = references.map((item) => this.current(item))
    if (count === given.length && given.every((item, i) => item === list[start + i])) return
    const made = []
    const items = given.map((item) => this.copy(this.typeOf(list).item, item, list, made))
    this.changed(list, list.splice(start, count, ...items), made)
  }

  grant(viewer, part, key, isShown) {
    const { grants } = this.parts.get(part)
    grants.set(key, new Map(grants.get(key)).set(viewer, isShown))
  }

  shows(viewer, part, key) {
    return this.parts.get(part).grants.get(key)?.get(viewer) === true
  }

  seenBy(viewer, part = this.root) {
    if (!this.parts.has(part)) return part
    if (Array.isArray(part)) return part.map((item) => this.seenBy(viewer, item))
    const keys = Object.keys(part).filter((key) => !isHidden(this.typeOf(part), key) || this.shows(viewer, part, key))
    return Object.fromEntries(keys.map((key) => [key, this.seenBy(viewer, part[key])]))
  }

  patch() {
    this.waiting = []
    for (const [part, { grants }] of this.parts) if (grants.size > 0 && this.top(part) !== this.root) grants.clear()
  }

  copy(type, given, parent, made) {
    if (!isContainer(type)) return given
    const part = type.item ? [] : {}
    this.parts.set(part, { type, parent, grants: new Map() })
    const isPart = this.parts.has(given)
    if (isPart) made?.push({ original: given, copy: part })
    return Object.assign(
      part,
      mapValues(given, (value, key) => this.copy(typeAt(type, key), value, part, isPart ? undefined : made))
    )
  }

  line(part) {
    return part ? [part, ...this.line(this.parts.get(part).parent)] : []
  }

  top(part) {
    return this.line(part).at(-1)
  }

  changed(part, removed, made) {
    const gone = removed.filter((old) => this.parts.has(old))
    for (const old of gone) this.parts.get(old).parent = undefined
    const line = this.line(part)
    this.waiting = this.waiting.filter(({ original, copy }) => !line.includes(original) && !line.includes(copy))
    this.outside = gone.map((old) => [old])
    const unmoved = made.filter((pair) => !this.move(pair))
    this.waiting.unshift(...unmoved)
    let isMoving = made.length > 0
    const leave = (holder, key) => {
      const old = holder[key]
      if (!this.parts.has(old)) return
      for (const pair of this.waiting.filter(({ original }) => original === old)) {
        this.waiting = this.waiting.filter((other) => other !== pair)
        if (this.move(pair)) return void (isMoving = true)
      }
      for (const inner of Object.keys(old)) leave(old, inner)
    }
    for (const holder of this.outside) leave(holder, 0)
    if (!isMoving) this.waiting = []
  }

  move({ original, copy }) {
    const [from, to] = [this.parts.get(original), this.parts.get(copy)]
    if (!to.parent || [this.root, this.top(copy)].includes(this.top(original))) return false
    const put = (holder, old, part) => (holder[Object.keys(holder).find((key) => holder[key] === old)] = part)
    const holder = from.parent ?? this.outside.find(([old]) => old === original)
    if (holder) put(holder, original, this.copy(from.type, original, from.parent))
    put(to.parent, copy, original)
    from.parent = to.parent
    this.unite(original, copy)
    return true
  }

  unite(original, copy) {
    const [from, to] = [this.parts.get(original), this.parts.get(copy)]
    to.became = original
    from.type = to.type
    for (const key of from.grants.keys()) if (!isHidden(to.type, key)) from.grants.delete(key)
    for (const [key, said] of to.grants) for (const [viewer, is] of said) this.grant(viewer, original, key, is)
    const inherited = this.waiting.filter((pair) => pair.original === copy)
    for (const pair of inherited) pair.original = original
    this.waiting = [...inherited, ...this.waiting.filter((pair) => !inherited.includes(pair))]
    for (const key of Object.keys(original)) if (this.parts.has(original[key])) this.unite(original[key], copy[key])
  }
}
