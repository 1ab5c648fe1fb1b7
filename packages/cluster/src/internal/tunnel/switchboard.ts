import { randomHex } from "../../../../base/src/bytes.ts"
import { Ring } from "../../../../base/src/ring.ts"
import type { Timer } from "../../../../base/src/timers.ts"
import type { ClusterNode } from "../clusterNode.ts"
import { type TunnelEnd, headerSize, idOf, TunnelOp, message, stamp } from "./messages.ts"
import { inboxOf, TunnelSocket } from "./socket.ts"

const maxUntold = 65_536

const boards = new WeakMap<ClusterNode, Switchboard>()

/** The tunnels of one node. They share one subscription and one timer, which last as long as the node. */
export class Switchboard {
  readonly node: ClusterNode
  private readonly sockets = new Map<number, TunnelSocket>()
  /** The other ends of tunnels that ended while the broker was away. */
  private readonly untold = new Ring<TunnelEnd>(maxUntold)
  private lastId = Number.parseInt(randomHex(4), 16)
  private timer: Timer | undefined = undefined

  static of(node: ClusterNode): Switchboard {
    let board = boards.get(node)
    if (board === undefined) boards.set(node, (board = new Switchboard(node)))
    return board
  }

  private constructor(node: ClusterNode) {
    this.node = node
    node.backplane.subscribe(inboxOf(node.hub.node), ({ data }) => {
      if (data.length >= headerSize) this.sockets.get(idOf(data))?.hear(data)
    })
    node.backplane.onConnection((connected) => {
      if (!connected) return this.lose("The broker is away", () => true)
      for (const end of this.untold.take()) this.reset(end)
    })
    node.onLease((lease) => this.lose("This node lost its lease", ({ local }) => local.lease !== lease))
    node.onNodes((change, { node: id, lease }) => {
      if (change !== "down") return
      this.lose("The other node is down", ({ remote }) => remote?.node === id && remote.lease === lease)
    })
  }

  get size(): number {
    return this.sockets.size
  }

  /** A new end, or undefined while this node is cut off from the cluster. */
  open(): TunnelSocket | undefined {
    const lease = this.node.lease()
    if (lease === undefined || !this.node.backplane.isConnected) return undefined
    do this.lastId = (this.lastId + 1) >>> 0
    while (this.sockets.has(this.lastId))
    const socket = new TunnelSocket(this, { node: this.node.hub.node, lease, id: this.lastId })
    this.sockets.set(this.lastId, socket)
    this.arm()
    return socket
  }

  /** False if it was gone already. */
  remove({ local }: TunnelSocket): boolean {
    return this.sockets.delete(local.id)
  }

  /** Tells an end that its tunnel is gone: now, or when the broker is back. */
  reset(end: TunnelEnd): void {
    const told = this.node.backplane.publish(inboxOf(end.node), stamp(message(TunnelOp.Reset), end.id, 0))
    if (!told && !this.untold.isFull) this.untold.push(end)
  }

  private lose(why: string, chosen: (socket: TunnelSocket) => boolean): void {
    for (const socket of Array.from(this.sockets.values())) if (chosen(socket)) socket.lose(why)
  }

  private arm(): void {
    if (this.sockets.size === 0) return
    this.timer ??= this.node.timers.after(this.node.leaseMillis / 3, () => {
      this.timer = undefined
      for (const socket of this.sockets.values()) socket.check()
      this.arm()
    })
  }
}
