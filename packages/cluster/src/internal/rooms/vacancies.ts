// A matcher's index of the cluster's rooms that take players.
import type * as Deferred from "effect/Deferred"
import { type RoomSearch, Sorted } from "../../../../rooms/src/seams.ts"

export interface Vacancy<Host> {
  readonly id: string
  readonly host: Host
  readonly createdAt: number
  /** Orders the rooms of one millisecond. */
  readonly serial: number
  /** Set for a room that is still being made, and done when it is or has failed. */
  readonly opening?: Deferred.Deferred<void>
  terms: ReadonlyArray<string>
  /** As its node last said. */
  free: number
  /** Places that the matcher has given out, and that `free` does not count yet. */
  promised: number
}

const everything = ""

const byAge = <Host>(a: Vacancy<Host>, b: Vacancy<Host>) =>
  a.createdAt === b.createdAt ? a.serial - b.serial : a.createdAt - b.createdAt

const hasSpace = ({ free, promised }: Vacancy<unknown>) => free > promised

export class Vacancies<Host> {
  /** By term, the rooms that have a place which is not promised. */
  private readonly shelves = new Map<string, Sorted<Vacancy<Host>>>()
  private serial = 0

  /** It is not found until `change` gives it places. */
  make(room: Pick<Vacancy<Host>, "id" | "host" | "createdAt" | "opening">): Vacancy<Host> {
    return { ...room, serial: this.serial++, terms: [], free: 0, promised: 0 }
  }

  change(room: Vacancy<Host>, changes: Partial<Pick<Vacancy<Host>, "terms" | "free" | "promised">>): void {
    if (hasSpace(room)) for (const term of [everything, ...room.terms]) this.unshelve(term, room)
    Object.assign(room, changes)
    if (hasSpace(room)) for (const term of [everything, ...room.terms]) this.shelve(term, room)
  }

  find(terms: ReadonlyArray<string>, { limit, openExcept, newest }: Omit<RoomSearch, "filter">): Array<Vacancy<Host>> {
    const lists = [everything, ...terms].map((term) => this.shelves.get(term)?.items ?? [])
    const fewest = lists.reduce((a, b) => (b.length < a.length ? b : a))
    const found: Array<Vacancy<Host>> = []
    for (let i = 0; i < fewest.length && found.length < limit; i++) {
      const room = fewest[newest ? fewest.length - 1 - i : i]!
      if (terms.every((term) => room.terms.includes(term)) && !openExcept?.includes(room.id)) found.push(room)
    }
    return found
  }

  private shelve(term: string, room: Vacancy<Host>): void {
    if (!this.shelves.has(term)) this.shelves.set(term, new Sorted(byAge))
    this.shelves.get(term)!.add(room)
  }

  private unshelve(term: string, room: Vacancy<Host>): void {
    const shelf = this.shelves.get(term)
    if (shelf?.delete(room) && shelf.items.length === 0) this.shelves.delete(term)
  }
}
