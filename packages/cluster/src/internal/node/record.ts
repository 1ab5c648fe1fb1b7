// What a node writes under its key, and announces after each write.
import * as Schema from "effect/Schema"
import type { BrokerPath } from "../backplane.ts"
import { jsonReader } from "../json.ts"

/** A node that holds a lease. */
export interface NodeRecord {
  /** The Hub's id, with which its session ids begin. It lasts as long as the process. */
  readonly node: string
  /** What a node owned under a lease that was given up never comes back. */
  readonly lease: string
  /** What it has advertised, by name. A reader decodes each with its own Schema. */
  readonly facts: Readonly<Record<string, Schema.Json>>
}

/** The fact that says whether the registry has all of a node's users and names. */
export const registeredFact = "registered"

/** Whether a node is of a release that has no registry, and that neither outlasts an outage nor expects others to. */
export const isOlder = ({ facts }: NodeRecord): boolean => facts[registeredFact] === undefined

const Written = Schema.Struct({
  node: Schema.String,
  lease: Schema.String,
  /** Counts the node's writes. Unlike a revision, it keeps rising when a store is emptied. */
  serial: Schema.Int,
  facts: Schema.Record(Schema.String, Schema.Json),
  /** Only in an announcement: this lease was given up, by its node or by another. */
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
