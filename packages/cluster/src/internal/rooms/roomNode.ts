// This node's part in the cluster's rooms: the types it serves, and its right to run them.
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import {
  type LocalRooms,
  notInRoom,
  notSeated,
  type RoomCluster,
  roomError,
  roomsOf
} from "../../../../rooms/src/seams.ts"
import type { ClusterNode } from "../clusterNode.ts"
import { unavailable } from "../failures.ts"
import { parser } from "../json.ts"
import { Applicants } from "./applicants.ts"
import { ClusterDirectory } from "./directory.ts"
import type { Home } from "./home.ts"
import type { RoomMessage } from "./messages.ts"
import type { RoomPeer, Served } from "./peer.ts"
import { RoomPeers } from "./peers.ts"
import type { RoomCodec } from "./roomCodec.ts"

// The types of room that a node takes more of.
const fact = "rooms"
const parseFact = parser(Schema.Array(Schema.String))

// A stored seat is still there, though this node is stopping, or has another version of its room.
const notServed = (message: RoomMessage) =>
  message.is === "reclaim" && message.stored
    ? unavailable("The room's node does not serve it now")
    : roomError("NotFound")

export class RoomNode implements RoomCluster, Home {
  readonly nodeId: string
  readonly node: ClusterNode
  readonly peers: RoomPeers
  readonly applicants: Applicants
  private readonly directories = new Map<LocalRooms, ClusterDirectory>()
  private byName = new Map<string, ClusterDirectory>()
  /** Worked out when first asked for after each change. */
  private readonly hostsByType = new Map<string, ReadonlyArray<RoomPeer>>()
  private lease: string | undefined = undefined
  private tenure: string | undefined = undefined
  private isDraining = false

  constructor(node: ClusterNode) {
    this.node = node
    this.nodeId = node.hub.node
    this.applicants = new Applicants(node)
    this.peers = new RoomPeers(
      node,
      (peer, message) => this.serve(peer, message),
      () => this.review()
    )
  }

  get hasTenure(): boolean {
    this.fence()
    return this.tenure !== undefined
  }

  get isOpen(): boolean {
    return this.hasTenure && !this.isDraining
  }

  /** Pauses what needs a lease that has run out, and ends what belonged to a tenure, before anything else can happen. */
  readonly fence = (): void => {
    const lease = this.node.lease()
    if (lease === this.lease && lease === this.tenure) return
    const tenure = this.node.tenure()
    const [hasLapsed, before] = [lease === undefined && this.lease !== undefined, this.tenure]
    this.lease = lease
    this.tenure = tenure
    if (hasLapsed) for (const { hosting } of this.directories.values()) hosting.names.pauseKeyed()
    if (tenure === before) return
    if (before !== undefined) {
      // The store, and not the cluster, decides who has a durable room.
      const rooms = roomsOf(this.node.hub).filter(({ keeping }) => keeping === undefined)
      for (const room of rooms) room.abandon("The room's node lost touch with its cluster")
    }
    this.peers.useLease(tenure, "This node lost touch with its cluster")
  }

  load(): number {
    let rooms = 0
    for (const { local } of this.directories.values()) rooms += local.rooms.size
    return rooms
  }

  hosts(type: string): ReadonlyArray<RoomPeer> {
    if (!this.hostsByType.has(type)) {
      const taking = this.node.nodes().filter(({ facts }) => parseFact(facts[fact])?.includes(type))
      this.hostsByType.set(
        type,
        taking.flatMap(({ node, lease }) => this.peers.get(node, lease) ?? [])
      )
    }
    return this.hostsByType.get(type)!.filter((peer) => peer.isReachable)
  }

  readonly codecOf = (type: string): RoomCodec | undefined =>
    [...this.directories.values()].find(({ codec }) => codec.type.room.name === type)?.codec

  successorOf(local: LocalRooms): string | undefined {
    const directory = this.directories.get(local)
    const able = directory === undefined ? [] : this.hosts(directory.codec.name).filter(({ isOlder }) => !isOlder)
    return able[Math.floor(Math.random() * able.length)]?.id
  }

  directoryOf(local: LocalRooms): ClusterDirectory | undefined {
    return this.directories.get(local)
  }

  /** Spans these types of room, and no others. */
  typesChanged(served: ReadonlySet<LocalRooms>): void {
    const { directories } = this
    for (const [local, directory] of directories) {
      if (served.has(local)) continue
      directories.delete(local)
      local.watchers.delete(this.loadChanged)
      directory.stop()
    }
    for (const local of served) {
      if (directories.has(local)) continue
      directories.set(local, new ClusterDirectory(this, local))
      local.watchers.add(this.loadChanged)
    }
    this.byName = new Map(Array.from(directories.values(), (directory) => [directory.codec.name, directory]))
    this.advertise()
  }

  startDraining(): void {
    this.isDraining = true
    this.advertise()
  }

  review(): void {
    this.hostsByType.clear()
    for (const directory of this.directories.values()) directory.review()
  }

  connectionChanged(connected: boolean): void {
    this.peers.connectionChanged(connected)
    if (connected) for (const { listings } of this.directories.values()) listings.announce()
  }

  private readonly loadChanged = (): void => {
    for (const { hosting } of this.directories.values()) hosting.reporter.review()
  }

  private advertise(): void {
    this.node.advertise(fact, this.isDraining ? [] : [...this.byName.keys()])
    this.review()
  }

  private serve(peer: RoomPeer, message: RoomMessage): Served {
    switch (message.is) {
      case "enter":
        return peer.seats.get(message.seat)?.enter() ?? Effect.fail(roomError("Closed"))
      case "call":
        return peer.seats.get(message.seat)?.call(message) ?? notSeated()
      case "presence":
        return peer.seats.get(message.seat)?.presence(message.connected)
      case "resync":
        return peer.seats.get(message.seat)?.place?.resync()
      case "leave":
        return peer.seats.get(message.seat)?.leave(message.cause ?? message.why) ?? Effect.void
      case "placed":
        return this.applicants.placed(peer, message)
      case "push":
        return peer.places.get(message.seat)?.push(message)
      case "ask":
        return peer.places.get(message.seat)?.ask(message) ?? Effect.fail(notInRoom())
      case "state":
        return peer.places.get(message.seat)?.state(message)
      case "invite": {
        const target = this.byName.get(message.type)?.codec
        if (target === undefined) return Effect.fail(unavailable("The member's node does not serve that type of room"))
        return peer.places.get(message.seat)?.invite(target, message) ?? Effect.fail(notInRoom())
      }
      case "closed":
        return peer.places.get(message.seat)?.closed(message.why)
      case "detached":
        return peer.places.get(message.seat)?.detached()
      case "reply":
      case "cancel":
        return
      default:
        return this.byName.get(message.type)?.serve(peer, message) ?? Effect.fail(notServed(message))
    }
  }
}
