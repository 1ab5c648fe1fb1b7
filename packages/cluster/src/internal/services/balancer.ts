import * as HashRing from "effect/HashRing"
import * as PrimaryKey from "effect/PrimaryKey"
import type * as Contract from "../../../../core/src/Contract.ts"
import type { ClusterNode } from "../clusterNode.ts"
import { instancesOn } from "./offers.ts"

interface ServiceInstance extends PrimaryKey.PrimaryKey {
  readonly id: string
  /** Calls without a key pass it over until then, because it could not be reached. */
  shunnedUntil: number
}

// Effect's string hash mixes a character only with those before it, so alone all short keys fall on one arc.
const spread = (key: string) => `fiberwire/key/${key}`

/** Chooses among the live instances of one contract. */
export class Balancer {
  private readonly node: ClusterNode
  private readonly contract: Contract.Any
  private known: ReadonlyArray<ServiceInstance> | undefined = undefined
  private ring: HashRing.HashRing<ServiceInstance> | undefined = undefined
  // Callers that start together should not all begin with the same instance.
  private turn = Math.floor(Math.random() * 1024)

  constructor(node: ClusterNode, contract: Contract.Any) {
    this.node = node
    this.contract = contract
  }

  /** The nodes or their facts have changed. */
  forget(): void {
    this.known = this.ring = undefined
  }

  shun(id: string): void {
    const instance = this.instances().find((each) => each.id === id)
    if (instance !== undefined) instance.shunnedUntil = this.node.timers.now() + this.node.leaseMillis / 3
  }

  /** The next in turn, of those not yet tried. A shunned one is the last resort. */
  next(tried: ReadonlyArray<string>): string | undefined {
    const instances = this.instances()
    let lastResort: string | undefined
    for (let left = instances.length; left > 0; left--) {
      this.turn = (this.turn + 1) % instances.length
      const { id, shunnedUntil } = instances[this.turn]!
      if (tried.includes(id)) continue
      if (shunnedUntil === -Infinity || shunnedUntil <= this.node.timers.now()) return id
      lastResort = id
    }
    return lastResort
  }

  /** The same for every caller that knows the same instances. */
  ownerOf(key: string): string | undefined {
    this.ring ??= HashRing.addMany(HashRing.make<ServiceInstance>(), this.instances())
    return HashRing.get(this.ring, spread(key))?.id
  }

  private instances(): ReadonlyArray<ServiceInstance> {
    return (this.known ??= this.node
      .nodes()
      .flatMap((record) => instancesOn(record, this.contract))
      .map((id) => ({ id, shunnedUntil: -Infinity, [PrimaryKey.symbol]: () => id })))
  }
}
