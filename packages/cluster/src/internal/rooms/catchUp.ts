// Snapshots for the seats of another node. Large ones go a few at a time, and do not count as congestion.
import { largeState } from "../../../../rooms/src/seams.ts"
import { Backlog } from "../backlog.ts"
import type { RoomChannel } from "./channel.ts"
import type { RemoteSeat } from "./remoteSeat.ts"

const windowBytes = 4 * 1024 * 1024

export class CatchUp {
  private readonly channel: RoomChannel
  private readonly snapshots = new Backlog<{ readonly upTo: number; readonly size: number }>(({ size }) => size)
  /** Seats whose state was skipped, in the order in which they get a snapshot. */
  private readonly behind = new Set<RemoteSeat>()
  /** Seats whose large snapshot is being made, and its likely size. */
  private readonly asked = new Map<RemoteSeat, number>()
  private askedBytes = 0

  constructor(channel: RoomChannel) {
    this.channel = channel
  }

  /** Of large snapshots that the other node has not confirmed. */
  get bytes(): number {
    const { snapshots, channel } = this
    while (snapshots.bytes > 0 && snapshots.items[0]!.upTo <= channel.unconfirmed.first) snapshots.shift()
    return snapshots.bytes
  }

  get isWaiting(): boolean {
    return this.behind.size > 0
  }

  hasRoomFor(size: number): boolean {
    return size <= largeState || this.bytes < windowBytes
  }

  /** The channel's last message was this seat's snapshot. */
  sent(seat: RemoteSeat, size: number): void {
    this.forget(seat)
    if (size > largeState) this.snapshots.push({ upTo: this.channel.unconfirmed.next, size })
  }

  skipped(seat: RemoteSeat): void {
    this.unask(seat)
    this.behind.add(seat)
    // Snapshots are asked for when the other node is heard from.
    this.channel.keepTicking()
  }

  forget(seat: RemoteSeat): void {
    this.unask(seat)
    this.behind.delete(seat)
  }

  /** Asks the rooms for as many snapshots as can be sent now. */
  proceed(): void {
    for (const seat of Array.from(this.behind)) {
      if (seat.snapshotSize > largeState) {
        if (this.bytes + this.askedBytes >= windowBytes) continue
        this.asked.set(seat, seat.snapshotSize)
        this.askedBytes += seat.snapshotSize
      }
      this.behind.delete(seat)
      seat.place?.resync()
    }
  }

  private unask(seat: RemoteSeat): void {
    this.askedBytes -= this.asked.get(seat) ?? 0
    this.asked.delete(seat)
  }
}
