// Plain objects whose keys are users' text.
export type SlotKey = string | number
export type Plain = Record<SlotKey, unknown>

export const isObject = (value: unknown): value is Plain => typeof value === "object" && value !== null

export const own = (object: unknown, key: SlotKey): unknown =>
  isObject(object) && Object.hasOwn(object, key) ? object[key] : undefined

export const put = (object: Plain, key: SlotKey, value: unknown): void => {
  if (key !== "__proto__") object[key] = value
  else Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true })
}

export const shallowCopy = (object: Plain): Plain => (Array.isArray(object) ? object.slice() : { ...object }) as Plain

/** What is neither an array nor a plain object is a value that the state replaces whole, and never changes. */
export const plainCopy = (value: unknown): unknown => {
  if (Array.isArray(value)) return Array.from(value, plainCopy)
  const prototype: unknown = isObject(value) && Object.getPrototypeOf(value)
  if (prototype !== Object.prototype && prototype !== null) return value
  return Object.fromEntries(Object.entries(value as Plain).map(([key, part]) => [key, plainCopy(part)]))
}

/** Says in which slot a value was refused. */
export const refusal = (name: SlotKey, error: unknown): TypeError =>
  new TypeError(`${JSON.stringify(name)}: ${error instanceof Error ? error.message : String(error)}`)
