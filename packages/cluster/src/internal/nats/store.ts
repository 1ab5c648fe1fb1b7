// A store as a JetStream key-value bucket, whose TTL is the life of its keys.
import type * as Kv from "@nats-io/kv"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { BrokerPath, BrokerStore, Stored } from "../backplane.ts"
import { headedReader, writeHeaded } from "../json.ts"
import type { OpenBucket } from "./bucket.ts"
import { codes, hasCode, isBucketMissing, refusalIn } from "./errors.ts"
import type { Link } from "./link.ts"
import { nameOf } from "./names.ts"

const undecided = Symbol()
const rivalWaitsMillis = [2, 4, 8, 16, 32, 64, 128, 256]

// A full bucket counts as free once it has this much room beyond what was refused, or the next write would fill it.
const spareBytes = 16 * 1024
const maxProbeBytes = 256 * 1024

// A long token is hashed in the key's name, so each value begins with a line that holds its key.
const readEntry = headedReader(Schema.Array(Schema.String))

const unpack = (entry: Kv.KvEntry | null): Stored | undefined => {
  if (entry?.operation !== "PUT") return undefined
  const read = readEntry(entry.value)
  return read && { key: read.head, value: new Uint8Array(read.body), revision: entry.revision }
}

/** With `expectsAbsence`, a key to be created is seldom there, so it pays to write before reading. */
export const makeStore = (
  link: Link,
  { bucket, ensure, probe }: OpenBucket,
  { expectsAbsence }: { readonly expectsAbsence: boolean }
): BrokerStore => {
  const { broker, connection } = link
  // A request made while the servers elect a leader gets no answer, and must be made again well within the lease.
  const timeout = Math.max(1000, link.leaseMillis / 10)
  let refused: { readonly cause: string; readonly bytes: number } | undefined

  link.refusals.add({
    cause: () => refused?.cause,
    retry: async () => {
      const tried = refused
      const most = Math.min(maxProbeBytes, (connection.info?.max_payload ?? 0) / 2)
      await ensure()
      await probe(Math.floor(Math.min((tried?.bytes ?? 0) + spareBytes, most)))
      if (refused === tried) refused = undefined
    }
  })

  const inBucket = async <A>(run: () => Promise<A>) => {
    try {
      return await run()
    } catch (error) {
      if (!isBucketMissing(error) || !broker.isUp) throw error
      await ensure()
      return run()
    }
  }

  const call = <A>(run: () => Promise<A>, bytes = 0) =>
    broker.promise(timeout, () =>
      inBucket(run).catch((error: unknown) => {
        const cause = refusalIn(error)
        if (cause === undefined) throw error
        refused = { cause: `the bucket ${bucket.bucket}: ${cause}`, bytes: Math.max(bytes, refused?.bytes ?? 0) }
        throw new Error(`NATS refuses ${refused.cause}`, { cause: error })
      })
    )

  // On a replicated bucket NATS 2.9 compares a revision before the replicas agree, so writers that race all win
  // (a known fault of nats-server). It does refuse a repeated message id, so the id names the revision that is replaced.
  // Revision 0 recurs, and is compared properly.
  const offer = async (key: BrokerPath, revision: number, value: Uint8Array | undefined) => {
    const headers = link.nats.headers()
    headers.set("Nats-Expected-Last-Subject-Sequence", `${revision}`)
    if (revision > 0) headers.set("Nats-Msg-Id", `${nameOf(key)}@${revision}`)
    if (value === undefined) headers.set("KV-Operation", "DEL")
    try {
      const answer = await bucket.js.publish(bucket.subjectForKey(nameOf(key), true), value, { headers })
      return answer.duplicate ? undefined : answer.seq
    } catch (error) {
      if (hasCode(error, codes.rivalUnderWay)) return undecided
      if (hasCode(error, codes.wrongRevision)) return undefined
      throw error
    }
  }

  // Waits for a rival's outcome: if it fails this write can still win, and if it wins the loser can then read it.
  const replace = Effect.fnUntraced(function* (key: BrokerPath, revision: number, value: Uint8Array | undefined) {
    for (let tries = 0; ; tries++) {
      const outcome = yield* call(() => offer(key, revision, value), value?.length)
      if (outcome !== undecided) return outcome
      const wait = rivalWaitsMillis[tries]
      if (wait === undefined) return undefined
      yield* Effect.sleep(wait)
    }
  })

  const create = Effect.fnUntraced(function* (key: BrokerPath, value: Uint8Array) {
    const created = expectsAbsence ? yield* replace(key, 0, value) : undefined
    if (created !== undefined) return created
    // A removed key leaves a marker, which has a revision.
    const last = yield* call(() => bucket.get(nameOf(key)))
    return last?.operation === "PUT" ? undefined : yield* replace(key, last?.revision ?? 0, value)
  })

  return {
    get: (key) => call(async () => unpack(await bucket.get(nameOf(key)))),
    // Not `keys()`, whose consumer may be placed on a server that has just died.
    list: (prefix) =>
      call(async () => {
        const filter = bucket.subjectForKey(prefix.length === 0 ? ">" : `${nameOf(prefix)}.>`)
        const { state } = await bucket.jsm.streams.info(bucket.stream, { subjects_filter: filter })
        const names = Object.keys(state.subjects ?? {}).map((subject) => subject.slice(bucket.prefixLen))
        const entries = await Promise.all(names.map((key) => bucket.get(key)))
        return entries.flatMap((entry) => unpack(entry) ?? [])
      }),
    write: (key, value, revision) =>
      revision === undefined ? create(key, writeHeaded(key, value)) : replace(key, revision, writeHeaded(key, value)),
    remove: (key, revision) => Effect.asVoid(replace(key, revision, undefined))
  }
}
