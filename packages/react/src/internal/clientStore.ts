import type * as Contract from "../../../core/src/Contract.ts"
import * as PromiseClient from "../../../client/src/PromiseClient.ts"
import { defaultReconnect } from "../../../client/src/seams.ts"
import { Disconnected, type DisconnectReason } from "../../../wire/src/Errors.ts"
import type { ClientOptions, ClientResult } from "../useClient.ts"
import type { Latest } from "./latest.ts"
import { retry } from "./retry.ts"
import { Store } from "./store.ts"

type Handler = (...args: Array<unknown>) => unknown

const passing = new Set<DisconnectReason>(["Unreachable", "Lost", "Timeout", "Overloaded", "ServerDown"])

/** Options whose functions are those of the latest render. */
const following = <C extends Contract.Any>(latest: Latest<ClientOptions<C>>): ClientOptions<C> => {
  const first = latest.current
  const { token } = first
  const handlers = Object.entries(first.handlers ?? {}) as Array<[string, Handler | undefined]>
  const follow = (name: string, handler: Handler): Handler => {
    return (...args) => ((latest.current.handlers?.[name] as Handler | undefined) ?? handler)(...args)
  }
  return {
    ...first,
    reconnectAfterShutdown: first.reconnectAfterShutdown ?? true,
    token:
      typeof token === "function"
        ? () => (typeof latest.current.token === "function" ? latest.current.token : token)()
        : token,
    handlers: Object.fromEntries(handlers.map(([name, handler]) => [name, handler && follow(name, handler)])) as never
  }
}

/** One client, connected while a component uses it. */
export class ClientStore<C extends Contract.Any> extends Store<ClientResult<C>> {
  private readonly contract: C
  private readonly options: Latest<ClientOptions<C>>

  constructor(contract: C, options: Latest<ClientOptions<C>>) {
    // Sooner than a room's store, so that a room which unmounts with its client is not left.
    super({ client: undefined, state: "Connecting", error: undefined }, (check) => queueMicrotask(check))
    this.contract = contract
    this.options = options
  }

  protected start(signal: AbortSignal): void {
    this.connect(signal).catch((cause) => {
      if (signal.aborted) return
      const error =
        cause instanceof Disconnected ? cause : new Disconnected({ reason: "Unknown", message: String(cause) })
      this.update({ state: "Closed", error })
    })
  }

  private async connect(signal: AbortSignal): Promise<void> {
    const options = following(this.options)
    const mayPass = (error: unknown): error is Disconnected => {
      if (options.reconnect === false || !(error instanceof Disconnected) || !passing.has(error.reason)) return false
      if (error.message !== this.read().error?.message) this.update({ error })
      return true
    }
    const attempt = () => PromiseClient.connect(this.contract, { ...options, signal })
    const client = await retry(attempt, mayPass, options.reconnect || defaultReconnect, signal)
    const show = () => {
      const { state } = client.connection
      if (signal.aborted) return
      this.update({ client, state: state._tag, error: state._tag === "Closed" ? state.why : undefined })
    }
    client.connection.onChange(show, { signal })
    show()
  }
}
