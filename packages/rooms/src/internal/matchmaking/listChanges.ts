import type { SettingsFilter } from "./filter.ts"

// More than these cost more to tell than to search again.
const maxMarks = 1024

/** Which lists some changes to rooms may have touched. It errs towards too many. */
export class ListChanges {
  /** The marks of all those rooms' terms, or undefined if any list may have changed. */
  marks: Set<number> | undefined = new Set()

  add(marks: Iterable<number> | undefined): void {
    for (const mark of marks ?? []) this.marks?.add(mark)
    if (marks === undefined || (this.marks?.size ?? 0) > maxMarks) this.marks = undefined
  }

  touches(filter: SettingsFilter): boolean {
    const { marks } = this
    return marks === undefined || filter.marks.every((mark) => marks.has(mark))
  }
}
