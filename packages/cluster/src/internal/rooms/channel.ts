// Messages between two leases, in order and once each. What the broker loses is sent again.
import { Account } from "../../../../base/src/memory.ts"
import type { Timer, Timers } from "../../../../base/src/timers.ts"
import { detach, randomHex } from "../../../../base/src/bytes.ts"
import { cost } from "../../../../base/src/heap.ts"
import type { Packet, Payload } from "./messages.ts"

const tickMillis = 250
// Counted in ticks, so that a stop of this process does not look like the other's silence.
const silentTicks = 8
const packetBytes = 256 * 1024
// Counted for each message, so that small ones fill the backlog too.
const overhead = cost.bytes

export interface ChannelOwner {
  transmit(packet: Payload): void
  receive(message: Uint8Array): void
  /** Whether it waits for something from the other node, whose silence then matters. */
  isWaiting(): boolean
  silenceChanged(): void
  /** The other node has forgotten this channel. */
  broken(): void
}

export class Channel {
  /** How many messages it has confirmed. */
  confirmed = 0
  isSilent = false
  private readonly end = randomHex(6)
  private readonly timers: Timers
  private readonly owner: ChannelOwner
  private readonly unconfirmed: Array<Uint8Array> = []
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
  private flushDue = false
  private timer: Timer | undefined = undefined
  private isClosed = false

  constructor(timers: Timers, owner: ChannelOwner) {
    this.timers = timers
    this.owner = owner
  }

  /** The memory of what the other node has not confirmed. */
  get backlog(): number {
    return this.memory.bytes
  }

  /** Whether an answer is overdue. */
  get isLagging(): boolean {
    return this.quietTicks >= 2
  }

  /** How many messages it has been given. */
  get count(): number {
    return this.confirmed + this.unconfirmed.length
  }

  /** Messages sent in one go share a packet. */
  send(message: Uint8Array): void {
    if (this.isClosed) return
    this.unconfirmed.push(message)
    this.memory.add(message.length + overhead)
    this.flushSoon()
    this.keepTicking()
  }

  accept(packet: Packet): void {
    if (this.otherEnd !== null && packet.end !== this.otherEnd) return this.owner.broken()
    // It is meant for a channel that this node has forgotten. An answer from this end tells the sender so.
    if (packet.to !== null && packet.to !== this.end) return this.transmit([], null)
    this.otherEnd = packet.end
    this.quietTicks = 0
    this.confirm(packet.ack)
    if (packet.wants === "missing" && !this.hasResent) {
      this.hasResent = true
      this.sent = this.confirmed
      this.flushSoon()
    }
    this.setSilent(false)
    if (packet.first > this.received) this.isMissing = true
    else {
      for (const message of packet.messages.slice(this.received - packet.first)) {
        if (this.isClosed) return
        this.received++
        this.bytesToConfirm += message.length + overhead
        this.owner.receive(message)
      }
    }
    if (packet.messages.length > 0) this.keepTicking()
    if (!this.isMissing && packet.wants !== "probe" && this.bytesToConfirm < packetBytes) return
    this.owesPacket = true
    this.flushSoon()
  }

  /** Finds out whether anything was lost, either way. */
  probe(): void {
    this.transmit([], "probe")
  }

  keepTicking(): void {
    if (!this.isClosed) this.timer ??= this.timers.after(tickMillis, () => this.tick())
  }

  flush(): void {
    this.flushDue = false
    while (this.sent < this.count) {
      const from = this.sent - this.confirmed
      let to = from
      for (let size = 0; to < this.unconfirmed.length; to++) {
        size += this.unconfirmed[to]!.length
        if (size > packetBytes && to > from) break
      }
      this.transmit(this.unconfirmed.slice(from, to), null)
    }
    if (this.owesPacket) this.transmit([], null)
  }

  close(): void {
    this.isClosed = true
    this.unconfirmed.length = 0
    this.memory.remove(this.backlog)
    this.timers.cancel(this.timer)
  }

  private confirm(ack: number): void {
    if (ack <= this.confirmed) return
    const done = this.unconfirmed.splice(0, ack - this.confirmed)
    for (const message of done) this.memory.remove(message.length + overhead)
    this.confirmed += done.length
    this.sent = Math.max(this.sent, this.confirmed)
  }

  private transmit(messages: ReadonlyArray<Uint8Array>, wants: "probe" | null): void {
    const { end, otherEnd: to, sent: first, received: ack, isMissing } = this
    this.sent += messages.length
    this.bytesToConfirm = 0
    this.owesPacket = this.isMissing = false
    if (!this.isClosed) this.owner.transmit({ end, to, first, ack, wants: isMissing ? "missing" : wants, messages })
  }

  private flushSoon(): void {
    if (this.flushDue) return
    this.flushDue = true
    queueMicrotask(() => this.flush())
  }

  private tick(): void {
    this.timer = undefined
    this.hasResent = false
    if (this.unconfirmed.length > 0 || this.isSilent || this.owner.isWaiting()) {
      this.keepTicking()
      if (this.quietTicks > 0) this.detachBacklog()
      if (++this.quietTicks >= silentTicks) this.setSilent(true)
      this.probe()
    } else if (this.bytesToConfirm > 0) this.transmit([], null)
  }

  // A small message that waits through an outage would keep a whole slab alive.
  private detachBacklog(): void {
    const { unconfirmed } = this
    for (let i = Math.max(0, this.detached - this.confirmed); i < unconfirmed.length; i++) {
      unconfirmed[i] = detach(unconfirmed[i]!)
    }
    this.detached = this.count
  }

  private setSilent(isSilent: boolean): void {
    if (isSilent === this.isSilent) return
    this.isSilent = isSilent
    this.owner.silenceChanged()
  }
}
