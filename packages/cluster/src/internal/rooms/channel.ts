// Messages between two leases, in order and once each. Unlike a tunnel, it sends again what the broker loses.
import { detach, randomHex } from "../../../../base/src/bytes.ts"
import { cost } from "../../../../base/src/heap.ts"
import { Account } from "../../../../base/src/memory.ts"
import type { Timer, Timers } from "../../../../base/src/timers.ts"
import { Backlog } from "../backlog.ts"
import { Bundle } from "./bundle.ts"
import { Gatherer } from "./gatherer.ts"
import { pack, type Packet, type PacketBody, type RoomMessage } from "./messages.ts"

const tickMillis = 250
// Counted in ticks, so that a stop of this process does not look like the other's silence.
const silentTicks = 8
const packetBytes = 256 * 1024
const bundleBytes = 64 * 1024
// Each message counts for more than its bytes, so that small ones fill the backlog too.
const weightOf = (message: Uint8Array) => message.length + cost.bytes

export interface ChannelOwner {
  transmit(packet: PacketBody): void
  receive(message: Uint8Array): void
  /** Whether it waits for something from the other node, whose silence then matters. */
  isWaiting(): boolean
  silenceChanged(): void
  /** The other node has forgotten this channel. */
  broken(): void
}

export class RoomChannel {
  readonly unconfirmed = new Backlog<Uint8Array>(weightOf)
  isSilent = false
  private readonly end = randomHex(6)
  private readonly timers: Timers
  private readonly owner: ChannelOwner
  private readonly memory = new Account()
  /** The messages before this one are out of their slabs. */
  private detached = 0
  private otherEnd: string | null = null
  private sent = 0
  private received = 0
  private bytesToConfirm = 0
  private owesPacket = false
  private isMissing = false
  private hasResent = false
  private quietTicks = 0
  private readonly gatherer: Gatherer
  private readonly bundle: Bundle | undefined
  private timer: Timer | undefined = undefined
  private isClosed = false

  constructor(timers: Timers, owner: ChannelOwner, gatherMillis: number, readsBundles: boolean) {
    this.timers = timers
    this.owner = owner
    this.gatherer = new Gatherer(timers, gatherMillis, () => this.flush())
    this.bundle = readsBundles ? new Bundle() : undefined
  }

  /** Whether an answer is overdue. */
  get isLagging(): boolean {
    return this.quietTicks >= 2
  }

  /** Messages sent close together share a packet. `request` is 0 unless a reply is wanted. */
  send(request: number, message: RoomMessage): void {
    if (this.isClosed) return
    if (this.bundle?.add(request, message) !== true) {
      this.seal()
      this.keep(pack([request, message]))
    } else if (this.bundle.size > bundleBytes) this.seal()
    // A report must reach its matcher before a client can act on what it tells.
    this.gatherer.ask(message.is === "report")
    this.keepTicking()
  }

  accept(packet: Packet): void {
    if (this.otherEnd !== null && packet.end !== this.otherEnd) return this.owner.broken()
    // It is meant for a channel that this node has forgotten. An answer from this end tells the sender so.
    if (packet.to !== null && packet.to !== this.end) return this.transmit([], null)
    this.otherEnd = packet.end
    this.quietTicks = 0
    this.memory.remove(this.unconfirmed.release(packet.ack))
    this.sent = Math.max(this.sent, this.unconfirmed.first)
    if (packet.wants === "missing" && !this.hasResent) {
      this.hasResent = true
      this.sent = this.unconfirmed.first
      this.gatherer.ask()
    }
    this.setSilent(false)
    if (packet.first > this.received) this.isMissing = true
    else {
      for (const message of packet.messages.slice(this.received - packet.first)) {
        if (this.isClosed) return
        this.received++
        this.bytesToConfirm += weightOf(message)
        this.owner.receive(message)
      }
    }
    if (packet.messages.length > 0) this.keepTicking()
    if (!this.isMissing && packet.wants !== "probe" && this.bytesToConfirm < packetBytes) return
    this.owesPacket = true
    this.gatherer.ask()
  }

  /** Finds out whether anything was lost, either way. */
  probe(): void {
    this.transmit([], "probe")
  }

  keepTicking(): void {
    if (!this.isClosed) this.timer ??= this.timers.after(tickMillis, () => this.tick())
  }

  flush(): void {
    this.seal()
    const { items } = this.unconfirmed
    while (!this.isClosed && this.sent < this.unconfirmed.next) {
      const from = this.sent - this.unconfirmed.first
      let to = from
      for (let size = 0; to < items.length; to++) {
        size += items[to]!.length
        if (size > packetBytes && to > from) break
      }
      this.transmit(items.slice(from, to), null)
    }
    if (this.owesPacket) this.transmit([], null)
  }

  close(): void {
    this.isClosed = true
    this.memory.remove(this.unconfirmed.release())
    this.timers.cancel(this.timer)
    this.gatherer.stop()
  }

  private transmit(messages: ReadonlyArray<Uint8Array>, wants: "probe" | null): void {
    const { end, otherEnd: to, sent: first, received: ack, isMissing } = this
    this.sent += messages.length
    this.bytesToConfirm = 0
    this.owesPacket = this.isMissing = false
    if (!this.isClosed) this.owner.transmit({ end, to, first, ack, wants: isMissing ? "missing" : wants, messages })
  }

  private seal(): void {
    if (this.bundle !== undefined && this.bundle.size > 0 && !this.isClosed) this.keep(this.bundle.take())
  }

  private keep(message: Uint8Array): void {
    this.unconfirmed.push(message)
    this.memory.add(weightOf(message))
  }

  private tick(): void {
    this.timer = undefined
    this.hasResent = false
    if (this.unconfirmed.bytes > 0 || this.isSilent || this.owner.isWaiting()) {
      this.keepTicking()
      if (this.quietTicks > 0) this.detachBacklog()
      if (++this.quietTicks >= silentTicks) this.setSilent(true)
      this.probe()
    } else if (this.bytesToConfirm > 0) this.transmit([], null)
  }

  // A small message that waits through an outage would keep a whole slab alive.
  private detachBacklog(): void {
    const { items, first, next } = this.unconfirmed
    for (let i = Math.max(0, this.detached - first); i < items.length; i++) items[i] = detach(items[i]!)
    this.detached = next
  }

  private setSilent(isSilent: boolean): void {
    if (isSilent === this.isSilent) return
    this.isSilent = isSilent
    this.owner.silenceChanged()
  }
}
