import { Duplex } from "node:stream"
import type { SocketOptions } from "./options.ts"
import { ignoreError } from "./socketPolicy.ts"

type Transforms = ReturnType<NonNullable<SocketOptions["wrap"]>>
type Done = (error?: Error | null) => void

/** A stream seen through a user's transforms. Backpressure passes both ways, and an error in any part closes all. */
export class WrappedStream extends Duplex {
  private readonly raw: Duplex
  private readonly transforms: Transforms

  constructor(raw: Duplex, transforms: Transforms) {
    super()
    this.raw = raw
    this.transforms = transforms
    const { inbound, outbound } = transforms
    const fail = (error: Error) => void this.destroy(error)
    this.on("error", ignoreError)
    for (const part of [raw, inbound, outbound]) {
      part.on("error", fail).on("close", () => {
        // After an orderly close, what the transforms still hold is yet to be read.
        if (!part.readableEnded) this.destroy()
      })
    }
    // Not `pipe`, which would let a transform that throws end the process.
    raw.on("data", (chunk) => this.guard(() => inbound.write(chunk) || raw.pause()))
    raw.on("end", () => this.guard(() => inbound.end()))
    inbound.on("drain", () => raw.resume())
    inbound.on("data", (chunk) => this.push(chunk) || inbound.pause()).on("end", () => this.push(null))
    outbound.pipe(raw)
  }

  private guard(action: () => unknown): void {
    try {
      action()
    } catch (error) {
      this.destroy(error instanceof Error ? error : new Error(String(error)))
    }
  }

  override _read(): void {
    this.guard(() => this.transforms.inbound.resume())
  }

  override _write(chunk: Buffer, _: BufferEncoding, done: Done): void {
    this.guard(() => this.transforms.outbound.write(chunk, done))
  }

  override _final(done: Done): void {
    if (this.raw.writableFinished) return done()
    this.raw.once("finish", done)
    this.guard(() => this.transforms.outbound.end())
  }

  override _destroy(error: Error | null, done: Done): void {
    for (const part of [this.raw, this.transforms.inbound, this.transforms.outbound]) part.destroy()
    done(error)
  }
}
