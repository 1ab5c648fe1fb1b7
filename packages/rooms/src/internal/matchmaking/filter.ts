// Settings and filters as text, to look rooms up by. Effect's hash is no good for that: a peer can make values collide.
import * as Equal from "effect/Equal"
import * as Hash from "effect/Hash"

// JSON escapes this character, so no string's text has it.
const hashMark = "\0"

const unordered = (texts: Array<string>) => texts.sort().join()

const textOf = (value: unknown): string => {
  if (typeof value === "string") return JSON.stringify(value)
  if (typeof value === "bigint") return `${value}n`
  if (typeof value !== "object" || value === null) return String(value)
  if (Array.isArray(value)) return `[${value.map(textOf).join()}]`
  if (value instanceof Uint8Array) return `b[${value.join()}]`
  if (value instanceof Date) return `d${value.getTime()}`
  if (value instanceof Set || value instanceof Map) return `s[${unordered(Array.from(value.entries(), textOf))}]`
  const prototype: unknown = Object.getPrototypeOf(value)
  if (prototype !== Object.prototype && prototype !== null) return `${hashMark}${Hash.hash(value)}`
  return `{${unordered(Object.entries(value).map(textOf))}}`
}

/** One field and its value. Equal ones have the same text. */
export interface Term {
  readonly text: string
  /** If the text cannot tell this value from all others: whether settings with the same text really have it. */
  readonly confirm: ((settings: object) => boolean) | undefined
}

export const termsOf = (fields: object): ReadonlyArray<Term> =>
  Object.entries(fields).flatMap(([key, value]) => {
    if (value === undefined) return []
    const text = `${JSON.stringify(key)}:${textOf(value)}`
    const confirm = (settings: object) => Equal.equals(Reflect.get(settings, key), value)
    return { text, confirm: text.includes(hashMark) ? confirm : undefined }
  })

/** Some of the settings' fields, read once however often they are looked for. */
export class Filter {
  readonly fields: object
  readonly terms: ReadonlyArray<Term>

  constructor(fields: object) {
    this.fields = Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined))
    this.terms = termsOf(fields)
  }

  /** The same for equal filters, and rarely for others. */
  get key(): string {
    return unordered(this.terms.map(({ text }) => text))
  }

  equals(other: Filter): boolean {
    return this.key === other.key && this.terms.every(({ confirm }) => confirm?.(other.fields) ?? true)
  }
}
