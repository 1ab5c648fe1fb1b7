// A list that changes anywhere in logarithmic time, and remembers where. An array shifts all that follows a change.

/** In the list as it now is, the `added` items from `start` stand where `removed` items stood before. */
export interface Edit {
  readonly start: number
  removed: number
  added: number
}

const width = 64

/** A stretch of the list: up to `width` items, or up to `width` shorter runs. */
export class ListRun<A> {
  readonly items: Array<A>
  readonly runs: Array<ListRun<A>> | undefined
  parent: ListRun<A> | undefined
  size: number
  isChanged = false
  /** For each item, twice the number of old items removed just before it, plus 1 if it is new. */
  marks: Array<number> | undefined

  constructor(items: Array<A>, runs?: Array<ListRun<A>>) {
    this.items = items
    this.runs = runs
    this.size = items.length
    for (const run of runs ?? []) {
      run.parent = this
      this.size += run.size
      this.isChanged ||= run.isChanged
    }
  }

  forEach(visit: (item: A, index: number) => void, start: number): void {
    if (this.runs === undefined) return this.items.forEach((item, i) => visit(item, start + i))
    for (const run of this.runs) {
      run.forEach(visit, start)
      start += run.size
    }
  }

  /** Where an item of this run is in the whole list. */
  indexOf(item: A): number {
    return this.start() + this.items.indexOf(item)
  }

  /** Returns the marks, as they must be before the items change. */
  change(growth: number): Array<number> {
    this.grow(growth)
    return (this.marks ??= this.items.map(() => 0))
  }

  takeMarks(start: number, visit: (index: number, mark: number) => void): void {
    if (!this.isChanged) return
    this.marks?.forEach((mark, i) => visit(start + i, mark))
    this.marks = undefined
    this.isChanged = false
    for (const run of this.runs ?? []) {
      run.takeMarks(start, visit)
      start += run.size
    }
  }

  private grow(growth: number): void {
    this.size += growth
    this.isChanged = true
    this.parent?.grow(growth)
  }

  private start(): number {
    if (this.parent === undefined) return 0
    let start = this.parent.start()
    for (let i = 0; this.parent.runs![i] !== this; i++) start += this.parent.runs![i]!.size
    return start
  }
}

const slices = <A>(all: ReadonlyArray<A>): Array<Array<A>> =>
  Array.from({ length: Math.ceil(all.length / width) }, (_, i) => all.slice(i * width, (i + 1) * width))

export class List<A> {
  private root: ListRun<A>
  private readonly onPlace: ((item: A, run: ListRun<A>) => void) | undefined
  /** Where the last `find` ended in its run. */
  private at = 0
  private removedAtEnd = 0

  /** `onPlace` is told each item's run, and again when that changes. */
  constructor(items: ReadonlyArray<A>, onPlace?: (item: A, run: ListRun<A>) => void) {
    this.onPlace = onPlace
    let runs = items.length <= width ? [this.runOf(items.slice())] : slices(items).map((some) => this.runOf(some))
    while (runs.length > 1) runs = slices(runs).map((some) => new ListRun([], some))
    this.root = runs[0]!
  }

  get length(): number {
    return this.root.size
  }

  get(index: number): A | undefined {
    return this.find(index).items[this.at]
  }

  forEach(visit: (item: A, index: number) => void): void {
    this.root.forEach(visit, 0)
  }

  set(index: number, item: A): void {
    const run = this.find(index)
    const marks = run.change(0)
    if (marks[this.at]! % 2 === 0) marks[this.at]! += 3
    run.items[this.at] = item
    this.onPlace?.(item, run)
  }

  insert(index: number, item: A): void {
    const run = this.find(index)
    run.change(1).splice(this.at, 0, 1)
    run.items.splice(this.at, 0, item)
    this.onPlace?.(item, run)
    if (run.size > width) this.split(run)
  }

  remove(index: number): void {
    const run = this.find(index)
    const mark = run.change(-1).splice(this.at, 1)[0]!
    run.items.splice(this.at, 1)
    if (run.size === 0) this.prune(run)
    const removed = (mark >> 1) + 1 - (mark & 1)
    if (index === this.length) this.removedAtEnd += removed
    else this.find(index).change(0)[this.at]! += 2 * removed
  }

  /** The changes since the last call, in order, and with unchanged items between them. */
  takeEdits(): Array<Edit> {
    const edits: Array<Edit> = []
    const note = (index: number, mark: number) => {
      if (mark === 0) return
      let edit = edits.at(-1)
      if (edit === undefined || edit.start + edit.added < index) {
        edits.push((edit = { start: index, removed: 0, added: 0 }))
      }
      edit.removed += mark >> 1
      edit.added += mark & 1
    }
    this.root.takeMarks(0, note)
    note(this.length, 2 * this.removedAtEnd)
    this.removedAtEnd = 0
    return edits
  }

  private find(index: number): ListRun<A> {
    let run = this.root
    for (let runs = run.runs; runs !== undefined; runs = run.runs) {
      let i = 0
      while (i < runs.length - 1 && index >= runs[i]!.size) index -= runs[i++]!.size
      run = runs[i]!
    }
    this.at = index
    return run
  }

  private runOf(items: Array<A>): ListRun<A> {
    const run = new ListRun(items)
    for (const item of items) this.onPlace?.(item, run)
    return run
  }

  private split(run: ListRun<A>): void {
    const half = width / 2
    const next = run.runs === undefined ? this.runOf(run.items.splice(half)) : new ListRun([], run.runs.splice(half))
    next.marks = run.marks?.splice(half)
    next.isChanged = true
    run.size -= next.size
    const siblings = run.parent?.runs
    if (siblings === undefined) this.root = new ListRun([], [run, next])
    else {
      next.parent = run.parent
      siblings.splice(siblings.indexOf(run) + 1, 0, next)
      if (siblings.length > width) this.split(run.parent!)
    }
  }

  private prune(run: ListRun<A>): void {
    while (run.parent?.size === 0) run = run.parent
    run.parent?.runs!.splice(run.parent.runs!.indexOf(run), 1)
    while (this.root.runs?.length === 1) this.root = this.root.runs[0]!
    this.root.parent = undefined
  }
}
