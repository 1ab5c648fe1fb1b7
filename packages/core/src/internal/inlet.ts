import type { NonEmptyArray } from "effect/Array"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type { Disconnected } from "../../../wire/src/Errors.ts"
import { cost } from "../../../wire/src/internal/heap.ts"

type Read = Effect.Effect<NonEmptyArray<Uint8Array>, Disconnected | Cause.Done>

export interface SocketOwner {
  /** Offers a read that the consumer of `incoming` is waiting for. True if the owner took it in the consumer's place. */
  socketRead?(chunks: ReadonlyArray<Uint8Array>): boolean
  /** `held` may have grown. */
  socketHolds?(): void
  socketDrained(): void
  socketEnded(): void
  socketClosed(): void
}

const maxInboxBytes = 64 * 1024

/** The runtime's side of a Socket. It is an object apart, so that no member of a user's subclass can collide with it. */
export class Inlet<Source = unknown> {
  owner: SocketOwner | undefined = undefined
  /** Set by any traffic, and cleared by the pulse. */
  heard = false
  isClosed = false
  /** What the transport keeps of a message that is not complete yet. */
  partialBytes = 0
  /** Whether the transport writes a big frame without copying it. */
  borrowsFrames = false
  /** Is told of each further portion that is taken of a long read, for a test network to see that work goes on. */
  onPortion: (() => void) | undefined = undefined
  private readonly source: Source
  private readonly setReading: (source: Source, reading: boolean) => void
  private inbox: NonEmptyArray<Uint8Array> | undefined = undefined
  private inboxBytes = 0
  private paused = false
  private reader: ((read: Read) => void) | undefined = undefined
  private last: Read | undefined = undefined

  constructor(source: Source, setReading: (source: Source, reading: boolean) => void) {
    this.source = source
    this.setReading = setReading
  }

  /** False while this end has stopped reading, when the peer's silence means nothing. */
  get isListening(): boolean {
    return this.reader !== undefined
  }

  get isEnded(): boolean {
    return this.last !== undefined
  }

  /** The memory of what has arrived, and has not been read. */
  get held(): number {
    return this.inboxBytes + this.partialBytes
  }

  receive(given: Uint8Array): void {
    if (this.last !== undefined) return
    // A chunk that must wait may be a small view of a big read. This way of copying keeps its class.
    const pins = this.reader === undefined && given.length < given.buffer.byteLength
    const chunk = pins ? Uint8Array.prototype.slice.call(given) : given
    this.inboxBytes += chunk.length + cost.bytes
    if (this.inbox === undefined) this.inbox = [chunk]
    else this.inbox.push(chunk)
  }

  deliver(): void {
    this.heard = true
    const reader = this.reader
    if (reader === undefined) {
      if (this.inboxBytes >= maxInboxBytes && !this.paused) {
        this.paused = true
        this.setReading(this.source, false)
      }
      return this.owner?.socketHolds?.()
    }
    const inbox = this.takeInbox()
    if (this.last === undefined) {
      if (inbox === undefined) return this.owner?.socketHolds?.()
      if (this.owner?.socketRead?.(inbox)) return
    }
    this.reader = undefined
    reader(inbox === undefined ? this.last! : Effect.succeed(inbox))
  }

  end(error?: Disconnected): void {
    if (this.last !== undefined) return
    this.last = error === undefined ? Cause.done() : Effect.fail(error)
    this.deliver()
    this.owner?.socketEnded()
  }

  close(): void {
    if (this.isClosed) return
    this.end()
    this.isClosed = true
    this.owner?.socketClosed()
  }

  /** Reads on and keeps nothing: closing with unread input would reset the connection and lose the kick. */
  discard(): void {
    this.last ??= Cause.done()
    this.takeInbox()
  }

  reads(): Read {
    const abandon = Effect.sync(() => void (this.reader = undefined))
    return Effect.callback((resume) => {
      const inbox = this.takeInbox()
      const read = inbox === undefined ? this.last : Effect.succeed(inbox)
      if (read !== undefined) return resume(read)
      this.reader = resume
      return abandon
    })
  }

  private takeInbox(): NonEmptyArray<Uint8Array> | undefined {
    const inbox = this.inbox
    if (inbox === undefined) return undefined
    this.inbox = undefined
    this.inboxBytes = 0
    if (this.paused) {
      this.paused = false
      this.setReading(this.source, true)
    }
    return inbox
  }
}
