import { writeSync } from "node:fs"
import * as Net from "node:net"
import type { Duplex } from "node:stream"
import * as Effect from "effect/Effect"
import { concat } from "../../../base/src/bytes.ts"
import { inletOf } from "../../../core/src/seams.ts"
import { type Peer, Socket } from "../../../core/src/Transport.ts"
import { Disconnected } from "../../../wire/src/Errors.ts"

export const lost = (error: Error): Disconnected => new Disconnected({ reason: "Lost", message: error.message })

/** A frame of this size is written where it lies, since other sockets may be writing it too. */
export const bigFrame = 64 * 1024

/** TLS and users' transforms make a copy of what they are given. */
export const writesInPlace = (stream: Duplex): boolean => stream instanceof Net.Socket && !("encrypted" in stream)

/** In one system call. */
export const writeParts = (stream: Duplex, parts: ReadonlyArray<Uint8Array>): void => {
  stream.cork()
  for (const part of parts) stream.write(part)
  stream.uncork()
}

type Handled = Duplex & { readonly _handle?: { readonly fd?: number } | null }

// Bun's streams sit on sockets that buffer by themselves, so a write past them could overtake what they hold.
const isBun = process.versions["bun"] !== undefined

/** The descriptor of a plain socket, where the system has them. Otherwise -1. */
export const descriptorOf = (stream: Duplex): number =>
  (!isBun && writesInPlace(stream) && stream.write === Net.Socket.prototype.write
    ? (stream as Handled)._handle?.fd
    : undefined) ?? -1

/**
 * While nothing waits in the stream, the bytes go straight to its descriptor, which spares a request object and a tick
 * for each write. What the kernel does not take, or refuses, is left to the stream. The stream must be writable.
 */
export const writeBytes = (stream: Duplex, descriptor: number, bytes: Uint8Array): void => {
  let written = 0
  if (descriptor >= 0 && stream.writableLength === 0) {
    try {
      written = writeSync(descriptor, bytes)
    } catch {}
  }
  if (written < bytes.length) stream.write(written === 0 ? bytes : bytes.subarray(written))
}

export const hasRoom = (stream: Duplex): boolean => !stream.writableNeedDrain || stream.writableLength === 0

export const closeOf = (stream: Duplex) =>
  Effect.callback<void>((resume) =>
    stream.closed ? resume(Effect.void) : void stream.once("close", () => resume(Effect.void))
  )

const borrowing = { borrowsFrames: true }

const owner = Symbol("owner")
type Owned = Duplex & { [owner]: StreamSocket }

/** A Socket on a Node byte stream. Its listeners are shared functions, so an idle connection holds no closures. */
export class StreamSocket extends Socket {
  readonly kind = "bytes"
  private readonly stream: Duplex
  private readonly descriptor: number

  constructor(stream: Duplex, peer: Peer) {
    super(peer)
    this.stream = stream
    this.descriptor = descriptorOf(stream)
    if (writesInPlace(stream)) inletOf(this).declare(borrowing)
    ;(stream as Owned)[owner] = this
    stream
      .on("data", StreamSocket.onData)
      .on("drain", StreamSocket.onDrain)
      .on("end", StreamSocket.onEnd)
      .on("error", StreamSocket.onError)
      .on("close", StreamSocket.onClose)
  }

  private static onData(this: Owned, chunk: Buffer): void {
    this[owner].received(chunk)
    this[owner].deliver()
  }

  private static onDrain(this: Owned): void {
    this[owner].drained()
  }

  private static onEnd(this: Owned): void {
    this[owner].ended()
  }

  private static onError(this: Owned, error: Error): void {
    this[owner].ended(lost(error))
  }

  private static onClose(this: Owned): void {
    this[owner].closed()
  }

  get unsent(): number {
    return this.stream.writableLength
  }

  write(frames: ReadonlyArray<Uint8Array>): boolean {
    const { stream } = this
    if (!stream.writable) return true
    if (frames.length > 1 && frames.at(-1)!.length >= bigFrame) writeParts(stream, frames)
    else writeBytes(stream, this.descriptor, concat(frames))
    return hasRoom(stream)
  }

  end(): void {
    this.stream.end()
  }

  destroy(): void {
    this.stream.destroy()
  }

  protected pause(): void {
    this.stream.pause()
  }

  protected resume(): void {
    this.stream.resume()
  }
}
