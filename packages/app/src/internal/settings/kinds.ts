import { consoleToken } from "../../../../operations/src/seams.ts"

/** What a setting may hold. */
export interface SettingKind<A> {
  /** Ends the sentence "It must be". */
  readonly allowed: string
  /** Undefined if the text is not allowed. */
  readonly parse: (text: string) => A | undefined
  /** Keeps the value out of error messages. */
  readonly secret?: boolean
}

export const text: SettingKind<string> = {
  allowed: "one line of text",
  parse: (given) => (/\p{Cc}/u.test(given) ? undefined : given)
}

export const host: SettingKind<string> = {
  allowed: "a host name or an IP address, with no scheme or port",
  parse: (given) =>
    /^(?:[\w.-]+|(?:[\da-f]*:){2}[\da-f:.]*(?:%[\w.-]+)?)$/i.exec(given.replace(/^\[(.*)\]$/, "$1"))?.[0]
}

export const whole = (least: number, most: number, what = "a whole number"): SettingKind<number> => ({
  allowed: `${what} from ${least} to ${most}`,
  parse: (given) =>
    /^\+?\d+$/.test(given) && Number(given) >= least && Number(given) <= most ? Number(given) : undefined
})

/** A number that `Infinity` lifts. */
export const bound = (least: number, what = "a whole number"): SettingKind<number> => {
  const finite = whole(least, Number.MAX_SAFE_INTEGER)
  return {
    allowed: `${what} from ${least} up, or Infinity`,
    parse: (given) => (given.toLowerCase() === "infinity" ? Infinity : finite.parse(given))
  }
}

/** One of some words, in any case. The aliases are in lower case. */
export const oneOf = <const A extends string | boolean>(
  values: ReadonlyArray<A>,
  aliases: Readonly<Record<string, NoInfer<A>>> = {}
): SettingKind<A> => {
  const words = values.map((value) => [String(value).toLowerCase(), value] as const)
  const byWord = new Map([...words, ...Object.entries(aliases)])
  return {
    allowed: `one of ${words.map(([word]) => word).join(", ")}`,
    parse: (given) => byWord.get(given.toLowerCase())
  }
}

export const orAuto = (count: SettingKind<number>): SettingKind<number | "auto"> => ({
  allowed: `${count.allowed}, or auto`,
  parse: (given) => (given.toLowerCase() === "auto" ? "auto" : count.parse(given))
})

export const secret: SettingKind<string> = { ...text, secret: true }

/** It has to fit in an HTTP header, and be too long to guess. */
export const token: SettingKind<string> = {
  ...consoleToken,
  secret: true
}
