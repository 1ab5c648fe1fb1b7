import { lightWeight } from "../room/allowance.ts"
import type { LiveRoom } from "../room/liveRoom.ts"
import type { RoomSearch } from "./directory.ts"
import { markOf, termsOf } from "./filter.ts"
import { Sorted } from "./sorted.ts"

interface Card {
  readonly room: LiveRoom
  readonly order: number
  /** That by which it was shelved. */
  readonly metadata: object
  readonly shelves: ReadonlyArray<Shelf>
  isJoinable: boolean
}

/** The weight that the rooms of one list may have together, beyond what ordinary settings take. */
export const maxListed = 2 * 1024 * 1024

const byAge = (a: Card, b: Card) => a.order - b.order

/** The rooms whose settings have one term. */
class Shelf {
  readonly text: string
  readonly mark: number
  readonly all = new Sorted(byAge)
  readonly joinable = new Sorted(byAge)

  constructor(text: string) {
    this.text = text
    this.mark = markOf(text)
  }
}

/** A node's public rooms of one type, by each of their settings and metadata, so that a search passes over few that do not fit. */
export class Catalog {
  private readonly cards = new Map<LiveRoom, Card>()
  private readonly shelves = new Map<string, Shelf>()
  private readonly everything = new Shelf("")
  private added = 0

  /** Takes note of a new room, or of a change to one. Gives the marks of its terms, unless no list has it. */
  update(room: LiveRoom): ReadonlyArray<number> | undefined {
    const old = this.cards.get(room)
    const { isListed } = room
    const isStale = old !== undefined && (!isListed || old.metadata !== room.metadata)
    if (isStale) this.remove(old)
    const card = !isListed ? undefined : old === undefined || isStale ? this.add(room, old?.order ?? this.added++) : old
    if (card !== undefined && card.isJoinable !== room.isJoinable) {
      card.isJoinable = room.isJoinable
      for (const { joinable } of card.shelves) joinable[card.isJoinable ? "add" : "delete"](card)
    }
    const shelves = [...(isStale ? old.shelves : []), ...(card?.shelves ?? [])]
    return shelves.length === 0 ? undefined : shelves.map(({ mark }) => mark)
  }

  /** The first rooms that fit, oldest first unless it asks for the newest. A list leaves out those whose settings would make it too heavy. */
  find({ filter, limit, openExcept, newest }: RoomSearch): Array<LiveRoom> {
    const shelves = filter.terms.map(({ text }) => this.shelves.get(text))
    if (!shelves.every((shelf) => shelf !== undefined)) return []
    const cardsOn = (shelf: Shelf) => (openExcept === undefined ? shelf.all : shelf.joinable).items
    const fewest = shelves.reduce((a, b) => (cardsOn(b).length < cardsOn(a).length ? b : a), this.everything)
    const checks = filter.terms.flatMap(({ confirm }) => confirm ?? [])
    const found: Array<LiveRoom> = []
    let spare = openExcept === undefined ? maxListed : Infinity
    const cards = cardsOn(fewest)
    for (let i = 0; i < cards.length; i++) {
      const { room, shelves: own } = cards[newest ? cards.length - 1 - i : i]!
      if (!shelves.every((shelf) => own.includes(shelf)) || openExcept?.includes(room.id)) continue
      const excess = Math.max(0, room.weight - 2 * lightWeight)
      if (excess > spare || !checks.every((confirm) => confirm(room))) continue
      spare -= excess
      if (found.push(room) >= limit) break
    }
    return found
  }

  private add(room: LiveRoom, order: number): Card {
    const shelves = termsOf(room, true).map(({ text }) => {
      const shelf = this.shelves.get(text) ?? new Shelf(text)
      this.shelves.set(shelf.text, shelf)
      return shelf
    })
    const card = { room, order, metadata: room.metadata, shelves: [this.everything, ...shelves], isJoinable: false }
    this.cards.set(room, card)
    for (const { all } of card.shelves) all.add(card)
    return card
  }

  private remove(card: Card): void {
    this.cards.delete(card.room)
    for (const { text, all, joinable } of card.shelves) {
      all.delete(card)
      joinable.delete(card)
      if (all.items.length === 0) this.shelves.delete(text)
    }
  }
}
