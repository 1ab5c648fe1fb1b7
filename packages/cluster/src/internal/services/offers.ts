// The servers that nodes offer to the cluster: how one is announced, and how its callers find it.
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { randomHex } from "../../../../base/src/bytes.ts"
import type * as Contract from "../../../../core/src/Contract.ts"
import { hostOf } from "../../../../core/src/seams.ts"
import type { Transport } from "../../../../core/src/Transport.ts"
import type { BrokerPath } from "../backplane.ts"
import type { ClusterNode, NodeRecord } from "../clusterNode.ts"
import { parser } from "../json.ts"
import { untilClosed } from "../listeners.ts"
import { listenTunnels } from "../tunnel/index.ts"

const fact = "services"

const ServiceOffer = Schema.Struct({
  /** Of this one server. It lasts across leases, so that its keys come back to it. */
  id: Schema.String,
  name: Schema.String,
  /** The contracts it is made of, with their versions. */
  parts: Schema.Array(Schema.Tuple([Schema.String, Schema.Number]))
})
type ServiceOffer = typeof ServiceOffer.Type

const parseOffer = parser(ServiceOffer)
const offered = new WeakMap<ClusterNode, Set<ServiceOffer>>()

export const subjectOf = (instance: string): BrokerPath => ["service", instance]

export const serviceTransport = (node: ClusterNode): Transport => ({
  listen: Effect.fnUntraced(function* (acceptor) {
    const { name, versions } = hostOf(acceptor).contract
    const offer: ServiceOffer = { id: `${node.hub.node}-${randomHex(4)}`, name, parts: [...versions] }
    const offers = offered.get(node) ?? new Set()
    offered.set(node, offers)
    const stop = listenTunnels(node, subjectOf(offer.id), (socket) => acceptor.accept(socket))
    node.advertise(fact, [...offers.add(offer)])
    yield* untilClosed(stop, () => {
      offers.delete(offer)
      node.advertise(fact, [...offers])
    })
    return `cluster://${node.hub.node}/${encodeURIComponent(name)}`
  })
})

const fits = (contract: Contract.Any, { name, parts }: ServiceOffer): boolean =>
  (name === contract.name || parts.some(([part]) => part === contract.name)) &&
  parts.every(([part, version]) => (contract.versions.get(part) ?? version) === version)

/** The ids of a node's servers that take new calls for this version of a contract. */
export const instancesOn = ({ facts }: NodeRecord, contract: Contract.Any): Array<string> => {
  const offers = facts[fact]
  if (facts["draining"] === true || !Array.isArray(offers)) return []
  return offers
    .flatMap((offer) => parseOffer(offer) ?? [])
    .filter((offer) => fits(contract, offer))
    .map(({ id }) => id)
}
