// Another node, for as long as both keep their leases: requests either way, and the seats between the two.
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import { detach } from "../../../../base/src/bytes.ts"
import { system } from "../../../../base/src/logging.ts"
import { CallError } from "../../../../wire/src/Errors.ts"
import type { ClusterNode } from "../clusterNode.ts"
import { unavailable } from "../failures.ts"
import { isOlder, type NodeRecord } from "../node/record.ts"
import { isBundle, readBundle } from "./bundle.ts"
import { CatchUp } from "./catchUp.ts"
import { RoomChannel, type ChannelOwner } from "./channel.ts"
import { failureOf, type Fault, faultOf } from "./failures.ts"
import { RemoteSettings } from "./remoteSettings.ts"
import {
  isRequest,
  type RoomMessage,
  type Packet,
  parseEnvelope,
  parseMessage,
  type PacketBody,
  unpack
} from "./messages.ts"
import type { RemotePlace } from "./remotePlace.ts"
import type { RemoteSeat } from "./remoteSeat.ts"

export type Served = Effect.Effect<unknown, Fault> | void

export interface PeerOwner {
  transmit(peer: RoomPeer, packet: PacketBody): void
  serve(peer: RoomPeer, message: RoomMessage): Served
  reachChanged(): void
  drop(peer: RoomPeer, why: string): void
}

// Past the first, state and droppable pushes are skipped. Past the second, nothing is sent that can be refused.
const congestedBytes = 4 * 1024 * 1024
const fullBytes = 32 * 1024 * 1024

const unreachable = () => unavailable("The other node cannot be reached")

export class RoomPeer implements ChannelOwner {
  readonly id: string
  readonly lease: string
  /** It knows no names, tickets, spectators, reports or bundles. */
  readonly isOlder: boolean
  readonly channel: RoomChannel
  /** Its sessions in this node's rooms, by its numbers. */
  readonly seats = new Map<number, RemoteSeat>()
  /** This node's sessions in its rooms, by this node's numbers. */
  readonly places = new Map<number, RemotePlace>()
  readonly settings = new RemoteSettings()
  readonly catchUp: CatchUp
  isClosed = false
  /** This node. */
  readonly node: ClusterNode
  private readonly owner: PeerOwner
  private readonly pending = new Map<number, Deferred.Deferred<unknown, Fault>>()
  private readonly serving = new Map<number, Fiber.Fiber<unknown, unknown>>()
  private lastRequest = 0

  constructor(node: ClusterNode, owner: PeerOwner, record: NodeRecord) {
    this.node = node
    this.owner = owner
    this.id = record.node
    this.lease = record.lease
    this.isOlder = isOlder(record)
    this.channel = new RoomChannel(node.timers, this, node.backplane.gatherMillis, !this.isOlder)
    this.catchUp = new CatchUp(this.channel)
  }

  get isReachable(): boolean {
    return !this.isClosed && this.node.backplane.isConnected && !this.channel.isSilent && !this.isFull
  }

  get isCongested(): boolean {
    return this.queued > congestedBytes
  }

  get isLagging(): boolean {
    return !this.node.backplane.isConnected || this.channel.isLagging
  }

  get isFull(): boolean {
    return this.channel.unconfirmed.bytes > fullBytes
  }

  /** What is unconfirmed, apart from large snapshots. */
  private get queued(): number {
    return this.channel.unconfirmed.bytes - this.catchUp.bytes
  }

  tell(message: RoomMessage): void {
    this.channel.send(0, message)
  }

  /** Sends at once, and the Effect awaits the reply. It fails as soon as the node is out of reach. */
  request(message: RoomMessage): Effect.Effect<unknown, Fault> {
    if (!this.isReachable) return Effect.fail(unreachable())
    const request = ++this.lastRequest
    const reply = Deferred.makeUnsafe<unknown, Fault>()
    this.channel.send(request, message)
    this.pending.set(request, reply)
    return Effect.onInterrupt(Deferred.await(reply), () => Effect.sync(() => this.cancel(request)))
  }

  accept(packet: Packet): void {
    this.channel.accept(packet)
    if (this.catchUp.isWaiting && this.queued <= congestedBytes / 2) this.catchUp.proceed()
  }

  failRequests(): void {
    for (const [request, reply] of Array.from(this.pending)) {
      this.cancel(request)
      Deferred.doneUnsafe(reply, Effect.fail(unreachable()))
    }
  }

  close(why: string): void {
    this.isClosed = true
    this.channel.close()
    for (const place of this.places.values()) place.lost(why)
    for (const seat of this.seats.values()) seat.leave("Disconnected")
    for (const fiber of this.serving.values()) fiber.interruptUnsafe()
    this.failRequests()
  }

  transmit(packet: PacketBody): void {
    this.owner.transmit(this, packet)
  }

  isWaiting(): boolean {
    return this.pending.size > 0 || this.catchUp.isWaiting || (this.seats.size > 0 && !this.node.backplane.isConnected)
  }

  silenceChanged(): void {
    this.owner.reachChanged()
    if (this.channel.isSilent) this.failRequests()
    for (const seat of this.seats.values()) seat.presence()
    if (!this.channel.isSilent || !this.node.backplane.isConnected) return
    for (const place of this.places.values()) place.fellSilent()
  }

  broken(): void {
    this.owner.drop(this, "The room's node has lost track of this one")
  }

  receive(bytes: Uint8Array): void {
    if (isBundle(bytes)) {
      for (const [request, message] of readBundle(bytes)) if (!this.isClosed) this.handle(request, message)
      return
    }
    // A request may wait long, and the bytes in it must not keep their whole packet alive.
    const [request = 0, body] = parseEnvelope(unpack(isRequest(bytes) ? detach(bytes) : bytes)) ?? []
    this.handle(request, parseMessage(body))
  }

  private handle(request: number, message: RoomMessage | undefined): void {
    if (message?.is === "cancel") return this.serving.get(message.request)?.interruptUnsafe()
    if (message?.is === "reply") {
      const { to, value, failure } = message
      const reply = this.pending.get(to)
      this.pending.delete(to)
      if (reply) Deferred.doneUnsafe(reply, failure === null ? Effect.succeed(value) : Effect.fail(faultOf(failure)))
    } else if (request > 0) this.answer(request, message)
    else if (message !== undefined) this.serve(message)
  }

  private serve(message: RoomMessage): Served {
    try {
      return this.owner.serve(this, message)
    } catch (defect) {
      this.logDefect(Cause.die(defect))
      return Exit.fail(new CallError({ reason: "internal" }))
    }
  }

  private answer(request: number, message: RoomMessage | undefined): void {
    const work = (message && this.serve(message)) || Exit.fail(unavailable("The other node does not serve this"))
    if (Exit.isExit(work)) return this.reply(request, work as Exit.Exit<unknown, Fault>)
    const fiber = Effect.runForkWith(this.node.context)(work)
    this.serving.set(request, fiber)
    fiber.addObserver((served) => {
      this.serving.delete(request)
      this.reply(request, served)
    })
  }

  private reply(to: number, served: Exit.Exit<unknown, Fault>): void {
    const exit = served._tag === "Success" && this.isFull ? Exit.fail(unreachable()) : served
    if (exit._tag === "Success") return this.tell({ is: "reply", to, value: exit.value ?? null, failure: null })
    if (Cause.hasDies(exit.cause)) this.logDefect(exit.cause)
    this.tell({ is: "reply", to, value: null, failure: failureOf(exit.cause) })
  }

  private logDefect(cause: Cause.Cause<unknown>): void {
    Effect.runForkWith(this.node.context)(system(Effect.logError("Another node's call to a room failed", cause)))
  }

  private cancel(request: number): void {
    if (this.pending.delete(request)) this.tell({ is: "cancel", request })
  }
}
