import { Disconnected, type Refused } from "../../../../wire/src/Errors.ts"
import type { Heartbeat, Wire } from "../../Protocol.ts"

export type Stage = "handshake" | "ready"

/** When heartbeats are due, beyond what a Protocol of a user's can ask for. */
export interface Rhythm extends Heartbeat {
  /** Asks after two ticks of quiet in either direction. */
  readonly whenQuiet?: boolean
  /** Sends one after each read that had payloads. */
  readonly afterPayloads?: boolean
}

/** All that a connection says and hears beside payloads. The handshake chooses it, and nothing else knows the wire. */
export interface Control {
  readonly rhythm: Rhythm
  /** Frames may be cut into messages anywhere, and payloads may be of every type. */
  readonly isNative?: boolean
  /** The peer is told of every end, even of a loss, since the socket itself is sound. */
  readonly tellsEveryEnd?: boolean
  kick(why: Disconnected, stage: Stage): Uint8Array | undefined
  /** `received` is how many payloads this end has had. */
  heartbeat(asks: boolean, received: number): Uint8Array | undefined
  /** For a wire whose heartbeats say something: whether the peer wants one back, and how many payloads it has had. */
  read?(heartbeat: Uint8Array): { readonly asks: boolean; readonly received: number }
  /** What it becomes at the end of a handshake that chose no other. */
  agreed?(heartbeat: Heartbeat): Control
}

/** The Control of any Protocol, from what its Wire and its Agreement declare. */
export class DeclaredControl implements Control {
  readonly rhythm: Rhythm
  private readonly wire: Pick<Wire, "kick">

  constructor(wire: Pick<Wire, "kick">, rhythm: Rhythm) {
    this.wire = wire
    this.rhythm = rhythm
  }

  kick(why: Disconnected, stage: Stage): Uint8Array | undefined {
    return this.wire.kick?.(why, stage)
  }

  heartbeat(): Uint8Array | undefined {
    return this.rhythm.frame
  }

  agreed(heartbeat: Heartbeat): Control {
    return new DeclaredControl(this.wire, heartbeat)
  }
}

const kicks = new WeakMap<Disconnected, "plain" | "native">()

/** Marks a reason as one that the peer gave, as opposed to one that this end concluded. */
export const asKick = (why: Disconnected, form: "plain" | "native"): Disconnected => (kicks.set(why, form), why)

/** Undefined unless the peer gave this reason. A plain kick has no more than a number. */
export const kickForm = (why: Disconnected): "plain" | "native" | undefined => kicks.get(why)

/** A client tries again after Overloaded, and gives up after Handshake. */
export const refusal = ({ message, retry }: Pick<Refused, "message" | "retry">): Disconnected =>
  new Disconnected({ reason: retry ? "Overloaded" : "Handshake", message })
