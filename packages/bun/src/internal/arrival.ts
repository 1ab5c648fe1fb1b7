import { EventEmitter } from "node:events"
import * as Result from "effect/Result"
import { parseProxyHeader, type ProxyHeader } from "../../../node/src/seams.ts"
import type { NativeSocket } from "./native.ts"
import type { Holder } from "./tcpSocket.ts"

/** A socket that still owes its TLS handshake or its PROXY header, in the form that PendingSockets holds. */
export class Arrival extends EventEmitter implements Holder {
  private readonly native: NativeSocket<unknown>
  private readonly onHeader: ((header: ProxyHeader, rest: Uint8Array) => void) | undefined
  private held = Buffer.alloc(0)

  constructor(native: NativeSocket<unknown>, onHeader?: Arrival["onHeader"]) {
    super()
    this.native = native
    this.onHeader = onHeader
  }

  onData(chunk: Uint8Array): void {
    // The parser refuses a header that is too long, which bounds this.
    this.held = Buffer.concat([this.held, chunk])
    const parsed = parseProxyHeader(this.held)
    if (Result.isFailure(parsed) || this.onHeader === undefined) this.destroy()
    else if (parsed.success !== undefined) this.onHeader(parsed.success, this.held.subarray(parsed.success.size))
  }

  onDrain(): void {}

  onEnd(): void {
    this.destroy()
  }

  onClose(): void {
    this.emit("close")
  }

  destroy(): void {
    this.native.terminate()
  }
}
