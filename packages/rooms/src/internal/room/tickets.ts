interface Holder {
  readonly userId: string | undefined
  readonly connected: boolean
  readonly spectator: boolean
}

/** The seats of one type of room that can be rejoined, by ticket and by user. There is one entry for each seat. */
export class Tickets<Seat extends Holder> {
  /** Told when a user gets a first seat, and when the last has gone. */
  onUser: ((userId: string, isSeated: boolean) => void) | undefined = undefined
  private readonly byTicket = new Map<string, Seat>()
  private readonly byUser = new Map<string, Set<Seat>>()

  add(ticket: string, seat: Seat): void {
    this.byTicket.set(ticket, seat)
    if (seat.userId === undefined || this.byUser.get(seat.userId)?.add(seat)) return
    this.byUser.set(seat.userId, new Set([seat]))
    this.onUser?.(seat.userId, true)
  }

  remove(ticket: string, seat: Seat): void {
    this.byTicket.delete(ticket)
    const seats = seat.userId === undefined ? undefined : this.byUser.get(seat.userId)
    if (!seats?.delete(seat) || seats.size > 0) return
    this.byUser.delete(seat.userId!)
    this.onUser?.(seat.userId!, false)
  }

  users(): Iterable<string> {
    return this.byUser.keys()
  }

  /** The oldest first. */
  ofUser(userId: string | undefined): ReadonlyArray<Seat> {
    return [...((userId === undefined ? undefined : this.byUser.get(userId)) ?? [])]
  }

  /** Of a user's seats, a player's before a spectator's; then the latest that nobody is using, or else the latest. */
  find(ticket: string | undefined, userId: string | undefined): Seat | undefined {
    if (ticket !== undefined) return this.byTicket.get(ticket)
    const all = this.ofUser(userId)
    const seats = all.every(({ spectator }) => spectator) ? all : all.filter(({ spectator }) => !spectator)
    return seats.findLast(({ connected }) => !connected) ?? seats.at(-1)
  }
}
