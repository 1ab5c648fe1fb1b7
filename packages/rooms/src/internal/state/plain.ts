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
