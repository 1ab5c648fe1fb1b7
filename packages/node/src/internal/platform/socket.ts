import type { Duplex } from "node:stream"
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import * as Predicate from "effect/Predicate"
import * as EffectSocket from "effect/socket/Socket"
import { concat } from "../../../../base/src/bytes.ts"
import { cost } from "../../../../base/src/heap.ts"
import { packMessages } from "../../../../base/src/packing.ts"
import { type Peer, Socket } from "../../../../core/src/Transport.ts"
import type { Disconnected } from "../../../../wire/src/Errors.ts"
import { closeOf, hasRoom } from "../streamSocket.ts"
import { closeCodeOf, whyFailed } from "../webSocket.ts"

const maxQueued = 64 * 1024

/** A Socket on one of Effect's, and on the Node stream under that if there is one. */
export class PlatformSocket extends Socket {
  readonly kind: "bytes" | "messages"
  private readonly stream: Duplex | undefined
  private readonly queue: Array<Uint8Array> = []
  private queued = 0
  private closeCode: number | undefined = undefined
  private readonly mayRead = Latch.makeUnsafe(true)
  private readonly mayWrite = Latch.makeUnsafe()
  private readonly destroyed = Latch.makeUnsafe()

  constructor(peer: Peer, kind: "bytes" | "messages", stream: Duplex | undefined) {
    super(peer)
    this.kind = kind
    this.stream = stream?.on("drain", () => this.mayWrite.openUnsafe())
  }

  /** Moves the bytes, until the connection is over. */
  run(socket: EffectSocket.Socket): Effect.Effect<void> {
    return Effect.flatMap(EffectSocket.readerBytes(socket), (pull) =>
      Effect.all([this.reads(pull), Effect.scoped(Effect.flatMap(socket.writer, (writer) => this.writes(writer)))], {
        concurrency: 2
      })
    ).pipe(
      Effect.catch(({ reason }) =>
        Effect.sync(() => this.ended(reason._tag === "SocketCloseError" ? undefined : failure(reason)))
      ),
      Effect.scoped,
      Effect.andThen(this.stream ? closeOf(this.stream) : Effect.void),
      Effect.raceFirst(this.destroyed.await),
      Effect.ensuring(Effect.sync(() => this.closed()))
    )
  }

  private reads(pull: Effect.Effect<ReadonlyArray<Uint8Array>, EffectSocket.SocketError>) {
    const read = Effect.map(this.mayRead.whenOpen(pull), (chunks) => {
      for (const chunk of chunks) this.received(chunk)
      this.deliver()
    })
    // A peer that has finished a byte stream may still be waiting for its answers.
    return Effect.catch(Effect.forever(read), (error) =>
      this.kind === "bytes" && error.reason._tag === "SocketCloseError" && error.reason.code === 1000
        ? Effect.sync(() => this.ended())
        : Effect.fail(error)
    )
  }

  private writes(writer: EffectSocket.Writer) {
    return Effect.gen({ self: this }, function* () {
      while (this.closeCode === undefined || this.queue.length > 0) {
        yield* this.mayWrite.await
        this.mayWrite.closeUnsafe()
        // Effect's WebSocket takes all that it is given, so the stream under it has to set the pace.
        if (this.stream && !hasRoom(this.stream)) continue
        const size = this.queued
        const batch = this.queue.splice(0)
        if (Arr.isArrayNonEmpty(batch)) yield* writer.writeAll(batch)
        const wasFull = this.queued >= maxQueued
        this.queued -= size
        if (wasFull && this.queued < maxQueued) this.drained()
      }
      if (this.kind === "messages") yield* writer.write(new EffectSocket.CloseEvent(this.closeCode))
    })
  }

  get unsent(): number {
    return this.queued + (this.kind === "messages" ? (this.stream?.writableLength ?? 0) : 0)
  }

  write(frames: ReadonlyArray<Uint8Array>, packed: boolean): boolean {
    if (this.closeCode !== undefined) return true
    for (const chunk of this.kind === "bytes" ? [concat(frames)] : packed ? packMessages(frames) : frames) {
      this.queue.push(chunk)
      this.queued += chunk.length + cost.bytes
    }
    this.mayWrite.openUnsafe()
    return this.queued < maxQueued
  }

  end(why?: Disconnected): void {
    this.closeCode ??= closeCodeOf(why)
    this.mayWrite.openUnsafe()
  }

  destroy(): void {
    this.stream?.destroy()
    this.destroyed.openUnsafe()
  }

  protected pause(): void {
    this.mayRead.closeUnsafe()
  }

  protected resume(): void {
    this.mayRead.openUnsafe()
  }
}

// A WebSocket's error comes inside an event.
const failure = (reason: Error): Disconnected =>
  whyFailed(
    Predicate.hasProperty(reason.cause, "error") && reason.cause.error instanceof Error ? reason.cause.error : reason
  )
