// Finds or makes a JetStream key-value bucket, in a shape that the server and the account allow.
import type * as Kv from "@nats-io/kv"
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import { randomHex } from "../../../../base/src/bytes.ts"
import { ClusterError } from "../clusterError.ts"
import { codes, hasCode, refusalIn } from "./errors.ts"
import type { Link } from "./link.ts"

export const leastBucketBytes = 1024 * 1024

export interface BucketOptions {
  readonly name: string
  /** How long a key lasts after its last write. */
  readonly lifeMillis: number
  readonly replicas: number | undefined
  readonly maxBytes: number | undefined
  /** The size to ask for if the account demands one, and `maxBytes` gives none. */
  readonly modestBytes: number
}

export interface OpenBucket {
  readonly bucket: Kv.Bucket
  /** Makes the bucket again if it is gone. */
  readonly ensure: () => Promise<unknown>
  /** Rejects unless this node may read, and may write a value of this size. */
  readonly probe: (bytes: number) => Promise<void>
}

export const openBucket = Effect.fnUntraced(function* (kv: typeof Kv, link: Link, options: BucketOptions) {
  const { connection, broker } = link
  const { name, lifeMillis } = options
  const noStore = (message: string) => new ClusterError({ reason: "NoStore", message })
  if (!connection.info?.jetstream && !connection.info?.cluster) {
    return yield* noStore("The NATS server has no JetStream: start it with -js")
  }
  let replicas = options.replicas ?? (connection.info.cluster ? 3 : 1)
  // The two packages may each bring a copy of their common core, whose types then differ.
  const manager = new kv.Kvm(connection as unknown as ConstructorParameters<typeof Kv.Kvm>[0])
  // Direct reads may be answered by a replica that is behind.
  const bind = async () => (await manager.open(name, { allow_direct: false })) as Kv.Bucket
  // The server remembers the id of each write for the window, which need only outlast a race.
  const times = {
    max_age: lifeMillis * 1e6,
    duplicate_window: Math.min(lifeMillis, Math.max(link.leaseMillis, 10_000)) * 1e6
  }

  const create = async ({ jsm, stream }: Kv.Bucket) => {
    const shape = { name: stream, subjects: [`$KV.${name}.>`], max_msgs_per_subject: 1, allow_rollup_hdrs: true }
    let bytes = options.maxBytes ?? -1
    while (true) {
      try {
        return await jsm.streams.add({ ...shape, ...times, discard: "new", num_replicas: replicas, max_bytes: bytes })
      } catch (error) {
        const mayShrink = options.maxBytes === undefined && bytes > leastBucketBytes
        // A leaf node names a cluster even when it is alone.
        if (hasCode(error, codes.notClustered) && options.replicas === undefined && replicas > 1) replicas = 1
        else if (hasCode(error, codes.sizeRequired) && bytes < 0) bytes = options.modestBytes
        else if (hasCode(error, codes.sizeTooLarge) && mayShrink) bytes /= 2
        else throw error
      }
    }
  }

  const ensure = (bucket: Kv.Bucket) =>
    bucket.jsm.streams.info(bucket.stream).catch((error: unknown) => {
      if (!hasCode(error, codes.streamNotFound)) throw error
      return create(bucket)
    })

  // A new key, since a full bucket may still let an old one be replaced. It is written as removed, so nobody sees it.
  const probe = async (bucket: Kv.Bucket, bytes: number) => {
    const key = `__probe.${randomHex(8)}`
    const write = (size: number) => {
      const headers = link.nats.headers()
      headers.set("KV-Operation", "DEL")
      return bucket.js.publish(bucket.subjectForKey(key, true), new Uint8Array(size), { headers })
    }
    await bucket.get(key)
    await write(bytes)
    if (bytes > 0) await write(0)
  }

  const open = async (): Promise<OpenBucket | ClusterError> => {
    const bucket = await bind()
    const { config, state } = await ensure(bucket)
    if (config.max_age !== times.max_age) {
      const message = `This namespace is in use with a lease of ${config.max_age / 1e6} ms, and this node's is ${lifeMillis} ms`
      if (state.messages > 0) return new ClusterError({ reason: "BadOptions", message })
      await bucket.jsm.streams.update(bucket.stream, times)
    }
    // Never smaller, which would drop keys that are in use.
    if (options.maxBytes !== undefined && config.max_bytes > 0 && config.max_bytes < options.maxBytes) {
      await bucket.jsm.streams.update(bucket.stream, { max_bytes: options.maxBytes })
    }
    await probe(bucket, 0)
    return { bucket, ensure: () => ensure(bucket), probe: (bytes) => probe(bucket, bytes) }
  }

  const unlessRefused = (error: unknown) => {
    const cause = refusalIn(error)
    if (cause === undefined) throw error
    return new ClusterError({ reason: "Refused", message: `NATS refuses the bucket ${name}: ${cause}` })
  }

  const opened = yield* broker
    .promise(5000, () => open().catch(unlessRefused))
    .pipe(
      // Servers that have just started need a while to find each other.
      Effect.retry({ schedule: Schedule.spaced(500), times: connection.info.cluster ? 20 : 2 }),
      Effect.timeoutOrElse({ duration: 20_000, orElse: () => Effect.fail({ message: "no answer came in time" }) }),
      Effect.mapError(({ message }) =>
        noStore(`Could not open the NATS bucket ${name} (replicas: ${replicas}): ${message}`)
      )
    )
  return opened instanceof ClusterError ? yield* opened : opened
})
