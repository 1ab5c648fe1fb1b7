// Where a cluster comes in when a client claims a session that another node holds.
import type * as Effect from "effect/Effect"
import type { Disconnected } from "../../../../wire/src/Errors.ts"
import { cost } from "../../../../wire/src/internal/heap.ts"
import { Connection } from "../connection.ts"
import type { Claim } from "../shardy/native.ts"
import type { Socket } from "../socket.ts"
import type { Host } from "./host.ts"

/** Carries a connection's bytes to and from its session's node, `replay` first. It fails with why that ended. */
export type Relay = (socket: Socket, replay: ReadonlyArray<Uint8Array>) => Effect.Effect<never, Disconnected>

export interface Handover {
  /** Undefined if no other node has the session. Fails if that cannot be known now. */
  readonly find: (host: Host, claim: Claim) => Effect.Effect<Relay | undefined, Disconnected>
  /** Sockets that another node relays to this one. They may resume a session, and never begin one. */
  readonly relayed: WeakSet<Socket>
}

/** A connection on a node of a cluster. Until its handshake is answered, it can still be handed to another node. */
export class MovableConnection extends Connection {
  private heard: Array<Uint8Array> | undefined = []
  private heardBytes = 0
  private isRelayed = false

  /** All that was read so far, or undefined if that was far more than a handshake. Nothing is kept from here on. */
  takeHeard(): Array<Uint8Array> | undefined {
    const { heard } = this
    this.heard = undefined
    return heard
  }

  /** From here on the other node speaks on this socket, so this one sends no kick and keeps no pulse. */
  handOver(): void {
    this.isRelayed = true
  }

  override tick(millis: number): void {
    if (!this.isRelayed) super.tick(millis)
  }

  override close(why: Disconnected, kick: boolean): void {
    super.close(why, kick && !this.isRelayed)
  }

  protected override split(chunks: ReadonlyArray<Uint8Array>, most: number): Array<Uint8Array> {
    if (this.heard !== undefined) {
      for (const chunk of chunks) {
        this.heardBytes += chunk.length + cost.bytes
        this.heard.push(new Uint8Array(chunk))
      }
      if (this.heardBytes > 2 * this.engine.bounds.maxMessageSize + 65_536) this.heard = undefined
    }
    return super.split(chunks, most)
  }
}
