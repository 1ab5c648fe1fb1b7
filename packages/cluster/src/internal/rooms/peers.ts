// The other nodes that this one has dealings with, under its present tenure.
import * as Effect from "effect/Effect"
import type { ClusterNode } from "../clusterNode.ts"
import { type RoomMessage, pack, type PacketBody, parsePacket, unpack } from "./messages.ts"
import { RoomPeer, type PeerOwner, type Served } from "./peer.ts"

export class RoomPeers implements PeerOwner {
  readonly serve: (peer: RoomPeer, message: RoomMessage) => Served
  readonly reachChanged: () => void
  private readonly node: ClusterNode
  private readonly byLease = new Map<string, RoomPeer>()
  private lease: string | undefined = undefined
  private isRefreshing = false

  constructor(node: ClusterNode, serve: RoomPeers["serve"], reachChanged: () => void) {
    this.node = node
    this.serve = serve
    this.reachChanged = reachChanged
  }

  /** Undefined if either node has been given up. */
  get(id: string, lease: string): RoomPeer | undefined {
    const { node } = this
    if (this.lease === undefined || id === node.hub.node) return undefined
    const key = `${id} ${lease}`
    if (!this.byLease.has(key)) {
      const record = node.known().find((other) => other.node === id && other.lease === lease)
      if (record !== undefined) this.byLease.set(key, new RoomPeer(node, this, record))
    }
    return this.byLease.get(key)
  }

  called(id: string): Array<RoomPeer> {
    return this.node.known().flatMap(({ node, lease }) => (node === id && this.get(node, lease)) || [])
  }

  /** Ends all that went on under the last lease. */
  useLease(lease: string | undefined, why: string): void {
    const peers = [...this.byLease.values()]
    this.lease = lease
    this.byLease.clear()
    this.reachChanged()
    for (const peer of peers) peer.close(why)
  }

  down(id: string, lease: string): void {
    const peer = this.byLease.get(`${id} ${lease}`)
    if (peer !== undefined) this.drop(peer, "The room's node is gone")
  }

  drop(peer: RoomPeer, why: string): void {
    this.byLease.delete(`${peer.id} ${peer.lease}`)
    peer.close(why)
    this.reachChanged()
  }

  connectionChanged(connected: boolean): void {
    this.reachChanged()
    for (const peer of this.byLease.values()) {
      if (connected) peer.channel.probe()
      else peer.failRequests()
      peer.channel.keepTicking()
    }
  }

  flush(): void {
    for (const peer of this.byLease.values()) peer.channel.flush()
  }

  transmit(peer: RoomPeer, packet: PacketBody): void {
    const { node, lease } = this
    if (lease === undefined || node.tenure() !== lease) return
    node.backplane.publish(["rooms", "to", peer.id], pack({ ...packet, node: node.hub.node, lease, for: peer.lease }))
  }

  receive(data: Uint8Array): void {
    const packet = parsePacket(unpack(data))
    if (packet === undefined || packet.for !== this.lease) return
    const peer = this.get(packet.node, packet.lease)
    if (peer !== undefined) return peer.accept(packet)
    // The sender is dead, or too new to be known. If it lives, it sends again.
    if (this.isRefreshing) return
    this.isRefreshing = true
    Effect.runForkWith(this.node.context)(this.node.refresh).addObserver(() => (this.isRefreshing = false))
  }
}
