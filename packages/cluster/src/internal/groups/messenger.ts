// Talking to the other nodes: only under a lease, and deaf to leases that have ended.
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { CallError } from "../../../../wire/src/Errors.ts"
import type { BrokerPath } from "../backplane.ts"
import type { ClusterNode, NodeRecord } from "../clusterNode.ts"
import { unavailable } from "../failures.ts"
import { type Envelope, type GroupMessage, pack, unpack, unpackEnvelope } from "./messages.ts"

export type Receive = (envelope: Envelope, body: Uint8Array, reply: (answer: unknown) => void) => void

const maxEndedLeases = 1024

export const inboxOf = (node: string): BrokerPath => ["groups", "node", node]

const fromEach = <A, E>(
  others: ReadonlyArray<NodeRecord>,
  ask: (other: NodeRecord) => Effect.Effect<ReadonlyArray<A>, E>
) =>
  Effect.map(Effect.forEach(others, ask, { concurrency: "unbounded" }), (answers) =>
    answers.flatMap((answer) => answer)
  )

export class Messenger {
  readonly node: ClusterNode
  /** How long another node has to answer. */
  readonly patience: number
  /** Starts work that ends with the feature. */
  readonly fork: (effect: Effect.Effect<unknown>) => void
  private settled: string | undefined
  private readonly subscriptions = new Set<() => void>()
  private readonly ended = new Set<string>()
  private nextBarrier: Deferred.Deferred<void> | undefined = undefined
  private inBarrier = false

  constructor(node: ClusterNode, fork: Messenger["fork"]) {
    this.node = node
    this.fork = fork
    this.patience = Math.min(2000, node.leaseMillis / 2)
    this.settled = node.lease()
  }

  /** Whether this node may tell others of its members and users. */
  get isVisible(): boolean {
    return this.settled !== undefined && this.settled === this.node.lease()
  }

  /** This node has dropped the logins that were replaced while it had no lease. */
  settle(lease: string | undefined): void {
    this.settled = lease
  }

  others(): ReadonlyArray<NodeRecord> {
    return this.node.nodes().filter(({ node }) => node !== this.node.hub.node)
  }

  isLive(lease: string): boolean {
    return this.node.nodes().some((record) => record.lease === lease)
  }

  noteLease(lease: string, hasEnded: boolean): void {
    if (!hasEnded) this.ended.delete(lease)
    else if (this.ended.add(lease).size > maxEndedLeases) this.ended.delete(this.ended.values().next().value!)
  }

  publish(subject: BrokerPath, message: GroupMessage, body?: Uint8Array): void {
    const data = this.seal(message, body)
    if (data !== undefined) this.node.backplane.publish(subject, data)
  }

  /** Subjects that differ only in their last token, such as one for each user, are `many`. */
  subscribe(subject: BrokerPath, receive: Receive, many?: "many"): () => void {
    const stop = this.node.backplane[many ? "subscribeAmong" : "subscribe"](subject, ({ data, reply }) => {
      const opened = unpackEnvelope(data)
      if (opened === undefined) return
      const [envelope, body] = opened
      if (envelope.node === this.node.hub.node || this.ended.has(envelope.lease)) return
      receive(envelope, body, (answer) => reply?.(pack(answer)))
    })
    this.subscriptions.add(stop)
    return () => void (this.subscriptions.delete(stop) && stop())
  }

  stop(): void {
    for (const stop of this.subscriptions) stop()
  }

  /** Yields one answer, or none if the node has gone from the broker or from the cluster. */
  ask<A>(
    { node, lease }: NodeRecord,
    message: GroupMessage,
    answer: Schema.Codec<A, unknown>,
    patience = this.patience
  ): Effect.Effect<ReadonlyArray<A>, CallError> {
    return Effect.suspend(() => {
      const data = this.seal(message)
      if (data === undefined) return Effect.fail(cutOff())
      return Effect.matchEffect(this.node.backplane.request(inboxOf(node), data, patience), {
        onFailure: ({ reason }) =>
          reason === "Away"
            ? Effect.fail(cutOff())
            : reason === "NoResponders" || !this.isLive(lease)
              ? Effect.succeed([])
              : Effect.fail(unavailable("Another node did not answer in time")),
        onSuccess: (reply) => {
          const opened = unpack(reply, Schema.decodeUnknownSync(answer))
          if (opened === undefined) return Effect.fail(unavailable("Another node's answer cannot be read"))
          return Effect.succeed(this.ended.has(lease) ? [] : [opened[0]])
        }
      })
    })
  }

  askAll<A>(message: GroupMessage, answer: Schema.Codec<A, unknown>): Effect.Effect<ReadonlyArray<A>, CallError> {
    return Effect.suspend(() =>
      this.node.isInTouch() ? this.askEach(this.others(), message, answer) : Effect.fail(cutOff())
    )
  }

  /** Asks the nodes that may have a user. */
  askHolders<A>(name: BrokerPath, message: GroupMessage, answer: Schema.Codec<A, unknown>) {
    return Effect.suspend(() => {
      if (!this.node.isInTouch()) return Effect.fail(cutOff())
      const holders = Effect.mapError(this.node.registry.holders(name), cutOff)
      return Effect.flatMap(holders, (others) => this.askEach(others, message, answer))
    })
  }

  askEach<A>(others: ReadonlyArray<NodeRecord>, message: GroupMessage, answer: Schema.Codec<A, unknown>) {
    return fromEach(others, (other) => this.ask(other, message, answer))
  }

  /** The answers that come, without failing for those that do not. */
  poll<A>(message: GroupMessage, answer: Schema.Codec<A, unknown>, patience?: number): Effect.Effect<ReadonlyArray<A>> {
    const ask = (other: NodeRecord) => Effect.orElseSucceed(this.ask(other, message, answer, patience), () => [])
    return Effect.suspend(() => fromEach(this.others(), ask))
  }

  /**
   * Ends once every node that answers has what was sent and subscribed so far. A flush would not do: it reaches only
   * this node's own server, of a broker that may have several. Callers that come together share one round.
   */
  barrier(): Deferred.Deferred<void> {
    const barrier = (this.nextBarrier ??= Deferred.makeUnsafe())
    if (!this.inBarrier) this.runBarrier()
    return barrier
  }

  /** Ends once what any node sends to a user or a group that was just subscribed to arrives here. */
  listening(): Effect.Effect<void> {
    return this.node.backplane.sharesSubscriptions ? Effect.void : Deferred.await(this.barrier())
  }

  private runBarrier(): void {
    const barrier = this.nextBarrier
    this.nextBarrier = undefined
    this.inBarrier = barrier !== undefined
    if (barrier === undefined) return
    const round = this.poll({ kind: "ping" }, Schema.Null, this.patience / 2)
    const finish = Effect.sync(() => {
      Deferred.doneUnsafe(barrier, Effect.void)
      this.runBarrier()
    })
    // Detached, so that nobody is left waiting when the feature stops. The round is bounded.
    Effect.runForkWith(this.node.context)(Effect.ensuring(round, finish))
  }

  private seal(message: GroupMessage, body?: Uint8Array): Uint8Array | undefined {
    const lease = this.node.lease()
    return lease === undefined ? undefined : pack({ node: this.node.hub.node, lease, message } satisfies Envelope, body)
  }
}

export const cutOff = (): CallError => unavailable("This node is cut off from its cluster")
