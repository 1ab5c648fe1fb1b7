// An open connection, as the parts of the NATS backplane share it.
import { setImmediate } from "node:timers/promises"
import type * as Nats from "@nats-io/transport-node"
import type { BrokerStatus } from "../brokerStatus.ts"
import type { Listeners } from "../listeners.ts"
import type { Refusals } from "./refusals.ts"

export interface Link {
  readonly nats: typeof Nats
  readonly connection: Nats.NatsConnection
  readonly broker: BrokerStatus
  /** The errors that the server sends in place of an answer. */
  readonly errors: Listeners<[Error]>
  readonly refusals: Refusals
  readonly leaseMillis: number
}

/** Ends once the server has read all that was sent, and `errors` has told what it refused. */
export const settle = async ({ connection }: Link): Promise<void> => {
  await connection.flush()
  // The client hands errors over through an iterator, some microtasks behind the answer that followed them.
  await setImmediate()
}
