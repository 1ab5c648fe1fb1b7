import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import { empty } from "../../../../base/src/bytes.ts"
import type { Options } from "../../../../client/src/Client.ts"
import { closedByUs, Supervisor } from "../../../../client/src/seams.ts"
import type * as Contract from "../../../../core/src/Contract.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import type { ClusterNode } from "../clusterNode.ts"
import { dialTunnel } from "../tunnel/index.ts"
import { subjectOf } from "./offers.ts"

export type PoolOptions = Partial<Options<Contract.Any, unknown>>

interface Dial {
  readonly ready: Deferred.Deferred<Supervisor, Disconnected>
  client: Supervisor | undefined
}

// The calls that wait for a dial were not interrupted themselves, so they get an error.
const failureOf = (cause: Cause.Cause<Disconnected>) =>
  Cause.hasInterruptsOnly(cause) ? Effect.fail(closedByUs()) : Effect.failCause(cause)

/** One caller's connections: at most one to each instance, made by the first call and forgotten when it ends. */
export class ServicePool {
  private readonly node: ClusterNode
  private readonly contract: Contract.Any
  private readonly options: PoolOptions
  private readonly context: Context.Context<Scope.Scope>
  private readonly slots = new Map<string, Dial>()

  constructor(node: ClusterNode, contract: Contract.Any, options: PoolOptions, context: Context.Context<Scope.Scope>) {
    this.node = node
    this.contract = contract
    this.options = options
    this.context = context
  }

  /** The connection, if it is up. */
  peek(instance: string): Supervisor | undefined {
    const client = this.slots.get(instance)?.client
    return client?.state._tag === "Connected" ? client : undefined
  }

  /** Calls that come together share one dial, and none of them can interrupt it. */
  connect(instance: string): Effect.Effect<Supervisor, Disconnected> {
    let slot = this.slots.get(instance)
    if (slot === undefined || (slot.client !== undefined && slot.client.state._tag !== "Connected")) {
      slot = { ready: Deferred.makeUnsafe(), client: undefined }
      this.slots.set(instance, slot)
      const scope = Context.get(this.context, Scope.Scope)
      Effect.runForkWith(this.context)(Effect.forkIn(this.hold(instance, slot), scope, { startImmediately: true }))
    }
    return Deferred.await(slot.ready)
  }

  private hold(instance: string, slot: Dial): Effect.Effect<void> {
    const dialer = () => dialTunnel(this.node, subjectOf(instance), empty)
    const options = { ...this.options, url: `cluster://${instance}`, dialer, reconnect: false }
    const forget = () => void (this.slots.get(instance) === slot && this.slots.delete(instance))
    return Supervisor.start<never>(this.contract, options).pipe(
      Effect.flatMap((client) => {
        slot.client = client
        Deferred.doneUnsafe(slot.ready, Effect.succeed(client))
        return client.awaitState((state) => state._tag === "Closed")
      }),
      Effect.onExit((exit) =>
        Effect.sync(() => {
          forget()
          if (exit._tag === "Failure") Deferred.doneUnsafe(slot.ready, failureOf(exit.cause))
        })
      ),
      Effect.scoped,
      Effect.ignore
    )
  }
}
