import type { NonEmptyArray } from "effect/Array"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type { Disconnected } from "../../../../wire/src/Errors.ts"
import { cost } from "../../../../base/src/heap.ts"

type Read = Effect.Effect<NonEmptyArray<Uint8Array>, Disconnected | Cause.Done>

/** What an Inlet knows of the stage above it. */
export interface InletListener {
  /** Offers a read that the consumer of `incoming` is waiting for. True if it was taken in the consumer's place. */
  takeRead?(chunks: ReadonlyArray<Uint8Array>): boolean
  /** `held` may have grown. */
  socketHolds(): void
  socketDrained(): void
  socketEnded(): void
  socketClosed(): void
}

/** What the runtime's own transports can say of themselves. */
export interface SocketTraits<Source> {
  /** Whether it writes a big frame without copying it. */
  readonly borrowsFrames?: boolean
  /** What it keeps of a message that is not complete yet. */
  readonly partialBytes?: (source: Source) => number
  /** Is told of each further portion that is taken of a long read, for a test network to see that work goes on. */
  readonly onPortion?: (source: Source) => void
}

const maxInboxBytes = 64 * 1024
const noTraits = {}

/** The runtime's side of a Socket. It is an object apart, so that no member of a user's subclass can collide with it. */
export class Inlet<Source = unknown> {
  isClosed = false
  traits: SocketTraits<Source> = noTraits
  private listener: InletListener | undefined = undefined
  private heard = false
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

  get isListening(): boolean {
    return this.reader !== undefined
  }

  get isEnded(): boolean {
    return this.last !== undefined
  }

  /** The memory of what has arrived, and has not been read. */
  get held(): number {
    return this.inboxBytes + (this.traits.partialBytes?.(this.source) ?? 0)
  }

  declare(traits: SocketTraits<Source>): void {
    this.traits = traits
  }

  /** Returns the listener that it replaces. */
  listen(listener: InletListener): InletListener | undefined {
    const replaced = this.listener
    this.listener = listener
    return replaced
  }

  /** Whether there was traffic since it was last asked. While this end is not reading, silence means nothing. */
  takeHeard(): boolean {
    const { heard } = this
    this.heard = false
    return heard || !this.isListening
  }

  drained(): void {
    this.listener?.socketDrained()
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
      return this.listener?.socketHolds()
    }
    const inbox = this.takeInbox()
    if (this.last === undefined) {
      if (inbox === undefined) return this.listener?.socketHolds()
      if (this.listener?.takeRead?.(inbox)) return
    }
    this.reader = undefined
    reader(inbox === undefined ? this.last! : Effect.succeed(inbox))
  }

  end(error?: Disconnected): void {
    if (this.last !== undefined) return
    this.last = error === undefined ? Cause.done() : Effect.fail(error)
    this.deliver()
    this.listener?.socketEnded()
  }

  close(): void {
    if (this.isClosed) return
    this.end()
    this.isClosed = true
    this.listener?.socketClosed()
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
