import { view } from "../../../../base/src/bytes.ts"
import { inletOf } from "../../../../core/src/seams.ts"
import { Socket } from "../../../../core/src/Transport.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import { Backlog } from "../backlog.ts"
import type { BrokerPath } from "../backplane.ts"
import { bodyOf, credit, creditOf, type TunnelEnd, headerSize, TunnelOp, message, numberOf, stamp } from "./messages.ts"
import type { Switchboard } from "./switchboard.ts"

/** No write leaves while this many bytes are with the broker, or unread at the other end. */
export const windowSize = 256 * 1024
const maxPiece = 256 * 1024
/** How many checks a probe may go unanswered. */
const patience = 3

// Each message counts for more than its bytes, so that tiny ones fill the window too.
const cost = (bytes: Uint8Array) => bytes.length + 64

// The id is part of the host, so that no limit for each address holds a whole node to one client's share.
const address = ({ node, id }: TunnelEnd) => ({ host: `cluster/${node}/${id}`, port: 0 })

export const inboxOf = (node: string): BrokerPath => ["tunnel", node]

/** One end of a tunnel. An `end` from either side closes both directions, after what that side had written. */
export class TunnelSocket extends Socket {
  readonly kind = "bytes"
  readonly local: TunnelEnd
  /** Undefined until a dial has been answered. */
  remote: TunnelEnd | undefined = undefined
  private readonly board: Switchboard
  private subject: BrokerPath = []
  private readonly queue = new Backlog<Uint8Array>((bytes) => bytes.length - headerSize)
  private inFlight = 0
  private owed = 0
  private sent = 0
  private expected = 0
  private reading = true
  private blocked = false
  private ending: "no" | "queued" | "sent" = "no"
  /** Whether something was sent since the last probe. A lost last message leaves no gap, so only a probe finds it. */
  private unconfirmed = true
  private probeAge: number | undefined = undefined
  private owesAnswer = false

  constructor(board: Switchboard, local: TunnelEnd) {
    super({ localAddress: address(local), remoteAddress: address(local) })
    this.board = board
    this.local = local
  }

  get isClosed(): boolean {
    return inletOf(this).isClosed
  }

  get unsent(): number {
    return this.queue.bytes
  }

  connect(remote: TunnelEnd): void {
    this.remote = remote
    this.subject = inboxOf(remote.node)
    this.peer = { localAddress: this.peer.localAddress, remoteAddress: address(remote) }
    if (this.owesAnswer) this.send(message(TunnelOp.Answer))
    this.grant()
  }

  write(frames: ReadonlyArray<Uint8Array>): boolean {
    if (this.isClosed || this.ending !== "no") return true
    const whole = message(TunnelOp.Data, frames)
    if (whole.length <= headerSize + maxPiece) this.queue.push(whole)
    else {
      for (let at = headerSize; at < whole.length; at += maxPiece)
        this.queue.push(message(TunnelOp.Data, [view(whole, at, Math.min(at + maxPiece, whole.length))]))
    }
    this.flush()
    this.blocked = !this.isClosed && this.inFlight >= windowSize
    return !this.blocked
  }

  end(): void {
    if (this.ending !== "no") return
    this.ending = "queued"
    this.flush()
  }

  destroy(): void {
    this.lose("The tunnel was closed")
  }

  /** Ends with Lost, and tells the other end if it can. */
  lose(why: string): void {
    this.release(new Disconnected({ reason: "Lost", message: why }), true)
  }

  /** Takes a message from the other end. */
  hear(bytes: Uint8Array): void {
    const kind = bytes[0]
    if (kind === TunnelOp.Reset) {
      const error = new Disconnected({ reason: "Lost", message: "The other node closed the tunnel" })
      return this.release(this.ending === "sent" ? undefined : error, false)
    }
    if (!this.holdsLease()) return
    if (numberOf(bytes) !== this.expected) return this.lose("A message between the nodes was lost")
    this.expected = (this.expected + 1) >>> 0
    switch (kind) {
      case TunnelOp.Data:
        this.owed += cost(bytes)
        if (this.owed > 2 * (windowSize + maxPiece)) return this.lose("The other node sent more than it may")
        this.received(bodyOf(bytes))
        this.deliver()
        return this.grant()
      case TunnelOp.Credit:
        this.inFlight -= creditOf(bytes)
        this.flush()
        if (!this.blocked || this.inFlight >= windowSize) return
        this.blocked = false
        return this.drained()
      case TunnelOp.End:
        return this.release(undefined, true)
      case TunnelOp.Probe:
        if (this.remote === undefined) this.owesAnswer = true
        else this.send(message(TunnelOp.Answer))
        return
      case TunnelOp.Answer:
        this.probeAge = undefined
    }
  }

  /** Runs three times in a lease. A tunnel that has sent nothing since its last answer costs no message. */
  check(): void {
    if (this.remote === undefined) return
    if (this.probeAge !== undefined) {
      if (++this.probeAge >= patience) this.lose("The other node does not answer")
    } else if (this.unconfirmed) {
      this.probeAge = 0
      this.unconfirmed = false
      this.send(message(TunnelOp.Probe))
    }
  }

  protected pause(): void {
    this.reading = false
  }

  protected resume(): void {
    this.reading = true
    this.grant()
  }

  private grant(): void {
    if (!this.reading || this.owed < windowSize / 2 || this.remote === undefined) return
    const amount = this.owed
    this.owed = 0
    this.unconfirmed = true
    this.send(credit(amount))
  }

  private flush(): void {
    while (this.queue.items.length > 0 && this.inFlight < windowSize) {
      const bytes = this.queue.shift()
      this.inFlight += cost(bytes)
      this.unconfirmed = true
      this.send(bytes)
    }
    if (this.queue.items.length > 0 || this.ending !== "queued") return
    this.ending = "sent"
    this.unconfirmed = true
    this.send(message(TunnelOp.End))
  }

  private send(bytes: Uint8Array): void {
    if (this.isClosed || !this.holdsLease()) return
    stamp(bytes, this.remote!.id, this.sent)
    this.sent = (this.sent + 1) >>> 0
    if (!this.board.node.backplane.publish(this.subject, bytes)) this.lose("The broker is away")
  }

  private holdsLease(): boolean {
    if (this.board.node.lease() === this.local.lease) return true
    this.lose("This node lost its lease")
    return false
  }

  private release(error: Disconnected | undefined, tell: boolean): void {
    if (!this.board.remove(this)) return
    this.queue.release()
    this.ending = "sent"
    if (tell && this.remote !== undefined) this.board.reset(this.remote)
    this.ended(error)
    this.closed()
  }
}
