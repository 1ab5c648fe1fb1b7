// A store as a JetStream key-value bucket, whose TTL is the life of its keys.
import type * as Kv from "@nats-io/kv"
import type * as Nats from "@nats-io/transport-node"
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import * as Schema from "effect/Schema"
import type { BrokerPath, BrokerStore, Stored } from "../backplane.ts"
import { ClusterError } from "../clusterError.ts"
import { headedReader, writeHeaded } from "../json.ts"
import type { BrokerStatus } from "../brokerStatus.ts"
import { nameOf } from "./names.ts"

// JetStream's error codes.
const wrongRevision = [10071, 10164]
const streamNotFound = 10059

const codeOf = (error: unknown) => (error as { code?: number }).code ?? 0
// By name, since the error's class may come from either copy of the clients' core.
const isBucketMissing = (error: unknown): boolean =>
  error instanceof Error &&
  (codeOf(error) === streamNotFound || error.name.startsWith("NoResponders") || isBucketMissing(error.cause))

const unlessConflict = (error: unknown): undefined => {
  if (!wrongRevision.includes(codeOf(error))) throw error
}

// A long token is hashed in the key's name, so each value begins with a line that holds its key.
const readEntry = headedReader(Schema.Array(Schema.String))

const unpack = (entry: Kv.KvEntry | null): Stored | undefined => {
  if (entry?.operation !== "PUT") return undefined
  const read = readEntry(entry.value)
  return read && { key: read.head, value: new Uint8Array(read.body), revision: entry.revision }
}

export const openStore = Effect.fnUntraced(function* (parts: {
  readonly kv: typeof Kv
  readonly nats: typeof Nats
  readonly connection: Nats.NatsConnection
  readonly broker: BrokerStatus
  readonly name: string
  readonly lifeMillis: number
  /** Whether a key to be created is seldom there, so that it pays to write before reading. */
  readonly expectsAbsence: boolean
  readonly leaseMillis: number
  readonly replicas: number | undefined
}) {
  const { connection, broker, name, leaseMillis, lifeMillis } = parts
  const noStore = (message: string) => new ClusterError({ reason: "NoStore", message })
  if (!connection.info?.jetstream && !connection.info?.cluster) {
    return yield* noStore("The NATS server has no JetStream: start it with -js")
  }
  const replicas = parts.replicas ?? (connection.info.cluster ? 3 : 1)
  // A request made while the servers elect a leader gets no answer, and must be made again well within the lease.
  const timeout = Math.max(1000, leaseMillis / 10)
  // The two packages may each bring a copy of their common core, whose types then differ.
  const manager = new parts.kv.Kvm(connection as unknown as ConstructorParameters<typeof Kv.Kvm>[0])
  // Direct reads may be answered by a replica that is behind.
  const open = () => manager.create(name, { ttl: lifeMillis, history: 1, replicas, allow_direct: false })

  const checked = async () => {
    const opened = (await open()) as Kv.Bucket
    const { ttl, values } = await opened.status()
    if (ttl === lifeMillis || values > 0) return { bucket: opened, ttl }
    const nanos = lifeMillis * 1e6
    await opened.jsm.streams.update(opened.stream, { max_age: nanos, duplicate_window: nanos })
    return { bucket: opened, ttl: lifeMillis }
  }
  const { bucket, ttl } = yield* broker.promise(5000, checked).pipe(
    // Servers that have just started need a while to find each other.
    Effect.retry({ schedule: Schedule.spaced(500), times: connection.info.cluster ? 20 : 2 }),
    Effect.timeoutOrElse({ duration: 20_000, orElse: () => Effect.fail({ message: "no answer came in time" }) }),
    Effect.mapError(({ message }) =>
      noStore(`Could not open the NATS bucket ${name} (replicas: ${replicas}): ${message}`)
    )
  )
  if (ttl !== lifeMillis) {
    const message = `This namespace is in use with a lease of ${ttl} ms, and this node's is ${lifeMillis} ms`
    return yield* new ClusterError({ reason: "BadOptions", message })
  }

  const call = <A>(run: () => Promise<A>) =>
    broker.promise(timeout, async () => {
      try {
        return await run()
      } catch (error) {
        if (!isBucketMissing(error) || !broker.isUp) throw error
        await open()
        return run()
      }
    })

  // On a replicated bucket NATS 2.9 compares a revision before the replicas agree, so writers that race all win
  // (a known fault of nats-server). It does refuse a repeated message id, so the id names the revision that is replaced.
  // Revision 0 recurs, and is compared properly.
  const replace = async (key: BrokerPath, revision: number, value: Uint8Array | undefined) => {
    const headers = parts.nats.headers()
    headers.set("Nats-Expected-Last-Subject-Sequence", `${revision}`)
    if (revision > 0) headers.set("Nats-Msg-Id", `${nameOf(key)}@${revision}`)
    if (value === undefined) headers.set("KV-Operation", "DEL")
    const subject = bucket.subjectForKey(nameOf(key), true)
    const answer = await bucket.js.publish(subject, value, { headers }).catch(unlessConflict)
    return answer === undefined || answer.duplicate ? undefined : answer.seq
  }

  const store: BrokerStore = {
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
      call(async () => {
        if (revision !== undefined) return replace(key, revision, writeHeaded(key, value))
        const created = parts.expectsAbsence ? await replace(key, 0, writeHeaded(key, value)) : undefined
        if (created !== undefined) return created
        // A removed key leaves a marker, which has a revision.
        const last = await bucket.get(nameOf(key))
        return last?.operation === "PUT" ? undefined : replace(key, last?.revision ?? 0, writeHeaded(key, value))
      }),
    remove: (key, revision) => Effect.asVoid(call(() => replace(key, revision, undefined)))
  }
  return store
})
