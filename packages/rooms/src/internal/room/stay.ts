import * as Effect from "effect/Effect"
import { notSeated, roomError } from "./messages.ts"
import type { Entered, Release, RoomPlace, SeatLink } from "./seatLink.ts"

/** One seat's hold on a place. Once another seat has taken the place over, what this one asks comes to nothing. */
export class Stay implements RoomPlace {
  readonly link: SeatLink
  readonly roomId: string
  readonly settings: object
  private readonly occupant: Staying

  constructor(occupant: Staying, link: SeatLink, room: { readonly id: string; readonly settings: object }) {
    this.occupant = occupant
    this.link = link
    this.roomId = room.id
    this.settings = room.settings
  }

  private get current(): Staying | undefined {
    return this.occupant.link === this.link ? this.occupant : undefined
  }

  enter(): Effect.Effect<Entered, unknown> {
    return this.current?.enter() ?? Effect.fail(roomError("Closed"))
  }

  call(route: string, value: unknown): Effect.Effect<unknown, unknown> {
    return this.current?.call(route, value) ?? notSeated()
  }

  presence(connected: boolean): void {
    this.current?.presence(connected)
  }

  resync(): void {
    this.current?.resync()
  }

  leave(why: Release): Effect.Effect<void> {
    return this.current?.release(why) ?? Effect.void
  }
}

interface Staying extends Pick<RoomPlace, "enter" | "call" | "presence" | "resync"> {
  readonly link: SeatLink | undefined
  release(why: Release): Effect.Effect<void>
}
