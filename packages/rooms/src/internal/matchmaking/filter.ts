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
  /** If the text cannot tell this value from all others: whether a room with the same text really have it. */
  readonly confirm: ((room: Described) => boolean) | undefined
}

/** A room as a filter sees it. */
interface Described {
  readonly settings: object
  readonly metadata: object
}

const defined = (fields: object) => Object.entries(fields).filter(([, value]) => value !== undefined)

const termsIn = (part: keyof Described, fields: object): Array<Term> =>
  defined(fields).map(([key, value]) => {
    const text = `${part === "metadata" ? "@" : ""}${JSON.stringify(key)}:${textOf(value)}`
    const confirm = (room: Described) => Equal.equals(Reflect.get(room[part], key), value)
    return { text, confirm: text.includes(hashMark) ? confirm : undefined }
  })

/** With `exact` there is one more, the number of settings, which only rooms that left out the same ones have. */
export const termsOf = ({ settings, metadata }: Described, exact: boolean): ReadonlyArray<Term> => [
  ...termsIn("settings", settings),
  ...termsIn("metadata", metadata),
  ...(exact ? [{ text: `#${defined(settings).length}`, confirm: undefined }] : [])
]

/** A term's text as a number. Nodes send these to each other, so the sum must stay as it is. It is FNV-1a. */
export const markOf = (text: string): number => {
  let mark = 0x811c9dc5
  for (let i = 0; i < text.length; i++) mark = Math.imul(mark ^ text.charCodeAt(i), 0x01000193)
  return mark
}

/** Some of the fields of settings and metadata, read once however often they are looked for. */
export class SettingsFilter implements Described {
  readonly settings: object
  readonly metadata: object
  /** A room may have no other settings than these. */
  readonly exact: boolean
  readonly terms: ReadonlyArray<Term>
  private knownMarks: ReadonlyArray<number> | undefined = undefined

  constructor(settings: object, metadata: object = {}, exact = false) {
    this.settings = Object.fromEntries(defined(settings))
    this.metadata = Object.fromEntries(defined(metadata))
    this.exact = exact
    this.terms = termsOf(this, exact)
  }

  /** The same for equal filters, and rarely for others. */
  get key(): string {
    return unordered(this.terms.map(({ text }) => text))
  }

  /** Of the terms whose text is the same on every node. */
  get marks(): ReadonlyArray<number> {
    return (this.knownMarks ??= this.terms.flatMap(({ text, confirm }) => (confirm === undefined ? markOf(text) : [])))
  }

  equals(other: SettingsFilter): boolean {
    return this.key === other.key && this.terms.every(({ confirm }) => confirm?.(other) ?? true)
  }
}
