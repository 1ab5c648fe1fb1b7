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
import type { RoomMessage } from "./messages.ts"
import type { RoomPeer, Served } from "./peer.ts"
import { RoomPeers } from "./peers.ts"
import type { RoomCodec } from "./roomCodec.ts"

// The types of room that a node takes more of.
const fact = "rooms"
// The types that it serves, draining or not. An older node, which knows no names, tickets or spectators, lacks this fact.
const servedFact = "roomsServed"
const parseFact = parser(Schema.Array(Schema.String))

export class RoomNode implements RoomCluster {
  readonly nodeId: string
  readonly node: ClusterNode
  readonly peers: RoomPeers
  readonly applicants: Applicants
  private readonly directories = new Map<LocalRooms, ClusterDirectory>()
  private byName = new Map<string, ClusterDirectory>()
  private lease: string | undefined = undefined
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

  get hasLease(): boolean {
    this.fence()
    return this.lease !== undefined
  }

  /** Whether it takes new rooms, and shows the ones it has. */
  get isOpen(): boolean {
    return this.hasLease && !this.isDraining
  }

  /** Ends all that belonged to a lease that has run out, before anything else can happen. */
  readonly fence = (): void => {
    const lease = this.node.lease()
    if (lease === this.lease) return
    const lost = this.lease !== undefined
    this.lease = lease
    if (lost) for (const room of roomsOf(this.node.hub)) room.abandon("The room's node lost touch with its cluster")
    this.peers.useLease(lease, "This node lost touch with its cluster")
  }

  /** Its rooms of every type. */
  load(): number {
    let rooms = 0
    for (const { local } of this.directories.values()) rooms += local.rooms.size
    return rooms
  }

  /** The other nodes that take rooms of a type, and can be reached. */
  hosts(type: string): Array<RoomPeer> {
    return this.node.nodes().flatMap(({ node, lease, facts }) => {
      const peer = parseFact(facts[fact])?.includes(type) ? this.peers.get(node, lease) : undefined
      return peer?.isReachable ? peer : []
    })
  }

  /** The other nodes that can be asked for names and seats, in reach or not, and whether each says it serves a type. */
  keepers(type: string): Array<{ readonly peer: RoomPeer; readonly serves: boolean }> {
    return this.node.nodes().flatMap(({ node, lease, facts }) => {
      const served = parseFact(facts[servedFact])
      const peer = served && this.peers.get(node, lease)
      return served && peer ? { peer, serves: served.includes(type) } : []
    })
  }

  isOlder({ id }: RoomPeer): boolean {
    return this.node.nodes().some(({ node, facts }) => node === id && facts[servedFact] === undefined)
  }

  readonly codecOf = (type: string): RoomCodec | undefined =>
    [...this.directories.values()].find(({ codec }) => codec.type.room.name === type)?.codec

  peersCalled(id: string): Array<RoomPeer> {
    return this.node.nodes().flatMap(({ node, lease }) => (node === id && this.peers.get(node, lease)) || [])
  }

  directoryOf(local: LocalRooms): ClusterDirectory | undefined {
    return this.directories.get(local)
  }

  /** Spans these types of room, and no others. */
  typesChanged(served: ReadonlySet<LocalRooms>): void {
    const { directories } = this
    for (const [local, { listings }] of directories) {
      if (served.has(local)) continue
      directories.delete(local)
      listings.stop()
    }
    for (const local of served) if (!directories.has(local)) directories.set(local, new ClusterDirectory(this, local))
    this.byName = new Map(Array.from(directories.values(), (directory) => [directory.codec.name, directory]))
    this.advertise()
  }

  startDraining(): void {
    this.isDraining = true
    this.advertise()
  }

  review(): void {
    for (const directory of this.directories.values()) directory.review()
  }

  connectionChanged(connected: boolean): void {
    this.peers.connectionChanged(connected)
    if (connected) for (const { listings } of this.directories.values()) listings.announce()
  }

  private advertise(): void {
    this.node.advertise(fact, this.isDraining ? [] : [...this.byName.keys()])
    this.node.advertise(servedFact, [...this.byName.keys()])
    this.review()
  }

  private serve(peer: RoomPeer, message: RoomMessage): Served {
    switch (message.is) {
      case "load":
      case "list":
      case "create":
      case "reserve":
      case "queue":
      case "find":
      case "seatOf":
      case "reclaim":
        return this.byName.get(message.type)?.serve(peer, message) ?? Effect.fail(roomError("NotFound"))
      case "enter":
        return peer.seats.get(message.seat)?.enter() ?? Effect.fail(roomError("Closed"))
      case "call":
        return peer.seats.get(message.seat)?.call(message) ?? notSeated()
      case "presence":
        return peer.seats.get(message.seat)?.place?.presence(message.connected)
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
    }
  }
}
