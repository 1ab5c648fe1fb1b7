// What a node writes under its key, and announces after each write.
import * as Schema from "effect/Schema"
import type { BrokerPath } from "../backplane.ts"
import { jsonReader } from "../json.ts"

const Written = Schema.Struct({
  node: Schema.String,
  lease: Schema.String,
  /** Counts the node's writes. Unlike a revision, it keeps rising when a store is emptied. */
  serial: Schema.Int,
  facts: Schema.Record(Schema.String, Schema.Json),
  /** Only in an announcement: the node has given this lease up. */
  ended: Schema.optionalKey(Schema.Boolean)
})
export type Written = typeof Written.Type

/** The subject of the announcements, and the prefix of the keys. */
export const nodesPath: BrokerPath = ["nodes"]

export const keyOf = (node: string): BrokerPath => [...nodesPath, node]

export const decodeRecord = jsonReader<Written>(Written)

/** How long after sending a write its writer relies on it. The rest of the lease time is the margin. */
export const trustedMillis = (leaseMillis: number): number => leaseMillis * 0.9

export const renewalMillis = (leaseMillis: number): number => leaseMillis / 10

export const retryMillis = (leaseMillis: number): number => leaseMillis / 20
