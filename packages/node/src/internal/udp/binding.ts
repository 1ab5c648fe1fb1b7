import * as Crypto from "node:crypto"
import type { Datagrams, Endpoint, Entry } from "../../../../core/src/seams.ts"
import { type Payload, Type } from "../../../../wire/src/Payload.ts"
import { type Datagram, DatagramKind, maxDatagramBody, open, seal, sequenceSize } from "./datagram.ts"
import { type Grant, markRoute, proofLife } from "./grant.ts"
import type { UdpPath } from "./socket.ts"

const blockHeaderSize = 4

/** The sequences of one inbound route. */
interface Order {
  newest: number
  /** That of whatever now comes by the stream. */
  stream: number
}

/** One end of a binding. It chooses datagram or stream for each message, and lets nothing stale in by either. */
export class UdpBinding implements Datagrams {
  readonly grant: Grant
  private readonly endpoint: Endpoint
  private readonly sendKey: Crypto.KeyObject
  private readonly receiveKey: Crypto.KeyObject
  private sequence = 0
  private path: UdpPath | undefined = undefined
  private provenAt = -Infinity
  /** Outbound routes whose last message was a datagram. */
  private readonly offStream = new Set<string>()
  /** Only the contract's unreliable routes get in. */
  private readonly orders = new Map<string, Order>()
  private readonly newestProbes = new Map<DatagramKind, number>()

  constructor(endpoint: Endpoint, grant: Grant, side: "client" | "server") {
    this.endpoint = endpoint
    this.grant = grant
    this.sendKey = Crypto.createSecretKey(side === "client" ? grant.clientKey : grant.serverKey, "hex")
    this.receiveKey = Crypto.createSecretKey(side === "client" ? grant.serverKey : grant.clientKey, "hex")
  }

  get isProven(): boolean {
    const age = this.endpoint.engine.timers.now() - this.provenAt
    return this.path !== undefined && age < this.grant.probeInterval * proofLife
  }

  /** A round trip on `path`, begun at `at`, has come back. */
  prove(path: UdpPath, at: number): void {
    if (at < this.provenAt) return
    this.path = path
    this.provenAt = at
  }

  /** Leaves all that follows to the stream. */
  forgetPath(): void {
    this.path = undefined
  }

  send(frame: Uint8Array, entry: Entry): boolean {
    const { endpoint } = this
    if (!entry.route.unreliable || endpoint.ended) return false
    if (this.isProven && frame.length <= Math.min(maxDatagramBody, endpoint.maxFrameSize)) {
      this.offStream.add(entry.name)
      this.transmit(this.path!, DatagramKind.Command, frame)
      return true
    }
    if (this.offStream.has(entry.name) && this.mark(entry)) this.offStream.delete(entry.name)
    return false
  }

  transmit(path: UdpPath, kind: DatagramKind, body: Uint8Array): void {
    const bytes = seal(this.sendKey, this.grant.id, kind, ++this.sequence, body)
    this.endpoint.engine.stats.wrote(bytes.length)
    path(bytes)
  }

  intercept({ type, name, data }: Payload): boolean {
    if (type !== Type.Command) return false
    if (name === markRoute) {
      const mark = Buffer.from(data.buffer, data.byteOffset, data.length)
      const marked = this.orderOf(mark.toString("utf8", sequenceSize))
      if (marked !== undefined && mark.length >= sequenceSize) marked.stream = mark.readUIntBE(0, sequenceSize)
      return true
    }
    const order = this.orders.get(name)
    if (order === undefined) return false
    if (order.stream < order.newest) return true
    order.newest = order.stream
    return false
  }

  /** Dispatches a command, and returns a probe. What is forged, replayed or stale comes to nothing. */
  receive(bytes: Buffer): Datagram | undefined {
    const datagram = this.endpoint.ended === undefined ? open(this.receiveKey, bytes) : undefined
    if (datagram === undefined) return undefined
    this.endpoint.engine.stats.read(bytes.length)
    if (datagram.kind === DatagramKind.Command) return void this.dispatch(datagram)
    if (datagram.sequence <= (this.newestProbes.get(datagram.kind) ?? 0)) return undefined
    this.newestProbes.set(datagram.kind, datagram.sequence)
    return datagram
  }

  private dispatch({ sequence, body }: Datagram): void {
    const { bounds, stats, timers } = this.endpoint.engine
    if (body.length > bounds.maxMessageSize + blockHeaderSize) return stats.hit("maxMessageSize")
    const payload = this.commandOf(body)
    const order = payload && this.orderOf(payload.name)
    if (payload === undefined || order === undefined || sequence <= order.newest) return
    order.newest = sequence
    this.endpoint.inbound.receiveOrDrop(payload, timers.now())
  }

  private commandOf(body: Buffer): Payload | undefined {
    try {
      const decoded = this.endpoint.codec.decode(new Uint8Array(body.buffer, body.byteOffset, body.length))
      return typeof decoded === "object" && "type" in decoded && decoded.type === Type.Command ? decoded : undefined
    } catch {
      return undefined
    }
  }

  /** Undefined unless the route is an unreliable one of this end. */
  private orderOf(name: string): Order | undefined {
    if (!this.orders.has(name) && this.endpoint.owner.bindings.get(name)?.entry.route.unreliable) {
      this.orders.set(name, { newest: 0, stream: 0 })
    }
    return this.orders.get(name)
  }

  /** False if the stream would not take it. */
  private mark({ name, dropKey }: Entry): boolean {
    const data = Buffer.concat([Buffer.alloc(sequenceSize), Buffer.from(name)])
    data.writeUIntBE(++this.sequence, 0, sequenceSize)
    const frame = this.endpoint.encode({ type: Type.Command, name: markRoute, id: 0, data, error: "" })
    // The marks of a droppable route must not pile up where its values would not.
    return this.endpoint.sendFrame(frame, dropKey && `${markRoute} ${dropKey}`) === undefined
  }
}
