// The sockets that a listener holds before the server takes them: bounded in time and number, and closed with it.
import type { EventEmitter } from "node:events"
import * as Effect from "effect/Effect"
import { addressKey } from "../../../base/src/addresses.ts"
import { Tally } from "../../../base/src/tally.ts"
import { Timers } from "../../../base/src/timers.ts"
import type { Acceptor } from "../../../core/src/Transport.ts"
import type { IsProxy } from "./trustedProxies.ts"

export type PendingBounds = Pick<
  Acceptor,
  "handshakeTimeout" | "maxConnections" | "maxConnectionsPerAddress" | "refused"
>

/** It emits `close`. */
type Pending = EventEmitter & { destroy(): void }

export class PendingSockets {
  /** For each socket, what takes it off the books. */
  private readonly held = new Map<Pending, () => void>()
  private readonly keys = new Map<Pending, string>()
  private readonly byAddress = new Tally()
  private readonly bounds: PendingBounds
  private readonly isProxy: IsProxy
  private readonly timers: Timers

  static readonly make = (bounds: PendingBounds, isProxy: IsProxy) =>
    Effect.acquireRelease(
      Effect.map(Effect.context<never>(), (context) => new PendingSockets(bounds, isProxy, new Timers(context))),
      (pending) => Effect.sync(() => pending.close())
    )

  private constructor(bounds: PendingBounds, isProxy: IsProxy, timers: Timers) {
    this.bounds = bounds
    this.isProxy = isProxy
    this.timers = timers
  }

  /** Holds a socket, or closes it and returns false. */
  hold(socket: Pending, host: string): boolean {
    if (this.held.size >= this.bounds.maxConnections) return this.refuse(socket, "maxConnections")
    const timer = this.timers.after(this.bounds.handshakeTimeout, () => this.refuse(socket, "handshakeTimeout"))
    const forget = () => {
      this.timers.cancel(timer)
      socket.off("close", forget)
      this.held.delete(socket)
      const key = this.keys.get(socket)
      if (key !== undefined) this.byAddress.remove(key)
      this.keys.delete(socket)
    }
    this.held.set(socket.on("close", forget), forget)
    return this.charge(socket, host)
  }

  /** Counts a socket against its address, or closes it and returns false. A proxy's is counted once it names a client. */
  charge(socket: Pending, host: string): boolean {
    if (this.isProxy(host)) return true
    const key = addressKey(host)
    if (this.byAddress.count(key) >= this.bounds.maxConnectionsPerAddress(host))
      return this.refuse(socket, "maxConnectionsPerAddress")
    this.byAddress.add(key)
    this.keys.set(socket, key)
    return true
  }

  /** The socket is somebody else's to close from now on. */
  release(socket: Pending): void {
    this.held.get(socket)?.()
  }

  private refuse(socket: Pending, limit: Parameters<Acceptor["refused"]>[0]): false {
    this.bounds.refused(limit)
    return this.drop(socket)
  }

  private drop(socket: Pending): false {
    this.release(socket)
    socket.destroy()
    return false
  }

  private close(): void {
    this.timers.stop()
    for (const socket of this.held.keys()) this.drop(socket)
  }
}
