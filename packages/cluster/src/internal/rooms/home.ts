// What the parts that serve one type of room know of their node.
import * as Effect from "effect/Effect"
import type { JoinRefusal } from "../../../../rooms/src/seams.ts"
import type { ClusterNode } from "../clusterNode.ts"
import { unavailable } from "../failures.ts"
import { type Applicants, noLease } from "./applicants.ts"
import { refusalOf } from "./failures.ts"
import { isOlder, type NodeRecord } from "../node/record.ts"
import type { MessageOf, RoomMessage } from "./messages.ts"
import type { RoomPeer } from "./peer.ts"
import type { RoomPeers } from "./peers.ts"
import type { RoomCodec } from "./roomCodec.ts"

export interface Home {
  readonly nodeId: string
  readonly node: ClusterNode
  readonly peers: RoomPeers
  readonly applicants: Applicants
  /** Whether it may run rooms. */
  readonly hasTenure: boolean
  /** Whether it takes new rooms, and shows the ones it has. */
  readonly isOpen: boolean
  /** Its rooms of every type. */
  load(): number
  /** The other nodes that take rooms of a type, and can be reached. */
  hosts(type: string): ReadonlyArray<RoomPeer>
  /** Finds a type of room that this node serves, by its plain name. */
  readonly codecOf: (type: string) => RoomCodec | undefined
}

export const nowhere = (home: Home): JoinRefusal =>
  home.hasTenure ? unavailable("No node takes new rooms") : noLease()

// What the broker says of its trouble is for the log, and not for clients.
export const noRegistry = (): JoinRefusal => unavailable("The cluster cannot say now where that room is")

export const ask = (peer: RoomPeer, message: RoomMessage): Effect.Effect<unknown, JoinRefusal> =>
  Effect.suspend(() => Effect.mapError(peer.request(message), refusalOf))

/** Asks nodes whether they have a name or a seat. If none says so, it fails unless all have answered. */
export const askHolders = Effect.fnUntraced(function* (
  home: Home,
  holders: ReadonlyArray<NodeRecord>,
  question: MessageOf<"find" | "seatOf">
) {
  if (!home.hasTenure) return yield* noLease()
  const askOne = (record: NodeRecord) => {
    const peer = home.peers.get(record.node, record.lease)
    if (peer === undefined) return Effect.fail(unavailable("The other node cannot be reached"))
    return Effect.map(ask(peer, question), (answer) => (typeof answer === "string" ? [{ peer, answer }] : []))
  }
  const asked = holders.filter((record) => !isOlder(record))
  const [found, refusals] = yield* Effect.partition(asked, askOne, { concurrency: "unbounded" })
  // NotFound comes from a node that does not serve the type.
  const doubt = refusals.find(({ reason }) => reason !== "NotFound")
  return found.flat().length === 0 && doubt !== undefined ? yield* doubt : found.flat()
})
