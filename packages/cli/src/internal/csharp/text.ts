// Turns a contract's text into C# names, strings and comments, in which it can do no harm.

// Letters that every C# compiler's Unicode tables have: Latin, Greek, Cyrillic, kana, Han and Hangul.
const knownLetter = /[a-zA-Z0-9À-ÖØ-öø-žΑ-ΡΣ-ώЀ-џぁ-んァ-ヶー一-龥가-힣]/

const spellOut = (letter: string) =>
  knownLetter.test(letter) ? letter : `U${letter.codePointAt(0)!.toString(16).toUpperCase()}`

/** PascalCase, which no keyword is. */
export const pascal = (text: string): string => {
  const words = text.normalize("NFC").match(/[\p{L}\p{N}]+/gu) ?? ["Unnamed"]
  const name = words.map((word) => word.replace(/^./u, (first) => first.toUpperCase())).join("")
  return Array.from(name, spellOut).join("").slice(0, 100).replace(/^\d/, "_$&")
}

const objectMembers = ["Equals", "Finalize", "GetHashCode", "GetType", "MemberwiseClone", "ReferenceEquals", "ToString"]

/** Hands out the names of one scope, each once. A name that is taken gets a number. */
export const makeScope = (...reserved: ReadonlyArray<string>) => {
  const taken = new Set([...objectMembers, ...reserved])
  return (wanted: string): string => {
    const base = wanted.slice(0, 200)
    let name = base
    for (let count = 2; taken.has(name); count++) name = `${base}${count}`
    taken.add(name)
    return name
  }
}

export const quote = (text: string): string =>
  `"${text.replace(/[^ -~]|["\\]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)}"`

/** C# also ends a line at U+0085, U+2028 and U+2029. */
export const commentLine = (text: string): string => text.replace(/[\p{C}\p{Zl}\p{Zp}]+/gu, " ")

export const summary = (text: string | undefined): Array<string> => {
  const escaped = commentLine(text ?? "")
    .replaceAll("&", "&amp;")
    .replaceAll("<", "&lt;")
    .replaceAll(">", "&gt;")
  return escaped === "" ? [] : [`/// <summary>${escaped}</summary>`]
}

export const indent = (lines: ReadonlyArray<string>): Array<string> => lines.map((line) => line && `    ${line}`)

export const block = (head: string, body: ReadonlyArray<string>): Array<string> => [head, "{", ...indent(body), "}"]

/** Joins groups of lines with an empty one between them. */
export const spaced = (groups: ReadonlyArray<ReadonlyArray<string>>): Array<string> =>
  groups.flatMap((group, index) => (index === 0 ? group : ["", ...group]))
