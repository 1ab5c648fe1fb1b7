// The gaps between two types in both directions, as sentences with a verdict.
import type { Type } from "./blueprint.ts"
import { gapsBetween } from "./gaps.ts"

export type Finding = readonly [breaking: boolean, text: string]

/** Who writes the data: a client that is shipped, or the server that is new. */
export type Writer = "old" | "new"

export const became = (subject: string, was: unknown, now: unknown): string =>
  `${subject} was ${was}, and is now ${now}`

export const typeChanges =
  (old: ReadonlyArray<Type>, next: ReadonlyArray<Type>) =>
  (was: number, now: number, writer: Writer, path: string): Array<Finding> => {
    const forward = gapsBetween(old, next)(was, now, path).map((gap): Finding => [
      writer === "old" && !gap.harmless,
      became(gap.path, gap.sent, gap.read)
    ])
    const backward = gapsBetween(next, old)(now, was, path).map((gap): Finding => [
      writer === "new" && !gap.harmless,
      became(gap.path, gap.read, gap.sent)
    ])
    const found = new Map<string, boolean>()
    for (const [breaking, text] of [...forward, ...backward]) found.set(text, breaking || found.get(text) === true)
    return Array.from(found, ([text, breaking]) => [breaking, text])
  }
