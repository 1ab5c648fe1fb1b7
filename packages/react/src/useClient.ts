import { useCallback, useState, useSyncExternalStore } from "react"
import type * as Client from "../../client/src/Client.ts"
import type * as PromiseClient from "../../client/src/PromiseClient.ts"
import type * as Contract from "../../core/src/Contract.ts"
import type { Disconnected } from "../../wire/src/Errors.ts"
import { ClientStore } from "./internal/clientStore.ts"
import { useLatest } from "./internal/latest.ts"
import { outline } from "./internal/outline.ts"

/** Where a client stands. It is `Connecting` until the first connection has been made or refused. */
export type ConnectionState = "Connecting" | Client.State["_tag"]

/** The options of `PromiseClient.connect`, but for `signal`. Here `reconnectAfterShutdown` is true by default. */
export type ClientOptions<C extends Contract.Any> = Omit<PromiseClient.Options<C>, "signal">

/** What `useClient` returns. */
export interface ClientResult<C extends Contract.Any> {
  /** Undefined until the first connection. It stays the same object through reconnects. */
  readonly client: PromiseClient.PromiseClient<C> | undefined
  readonly state: ConnectionState
  /** While `Connecting`, why the last try failed. Once `Closed`, why. */
  readonly error: Disconnected | undefined
}

/**
 * Connects while the component is mounted. Each call has its own connection, so call it once and pass `client` down.
 * It connects anew only when `url`, a string `token` or the contract's routes change.
 *
 * @example
 * ```ts
 * import { Contract } from "fiberwire"
 * import { useClient } from "fiberwire/react"
 *
 * const Game = Contract.make("game", {})
 *
 * export const Status = () => {
 *   const { state, error } = useClient(Game, { url: "/ws" })
 *   return error?.message ?? state
 * }
 * ```
 */
export const useClient = <C extends Contract.Any>(contract: C, options: ClientOptions<NoInfer<C>>): ClientResult<C> => {
  const latest = useLatest(options)
  const { url, token } = options
  const key =
    JSON.stringify([url, typeof token === "function" || token]) + outline(contract.server) + outline(contract.client)
  // Hot reload keeps state, and drops what `useMemo` has.
  const [kept, keep] = useState(() => ({ key, store: new ClientStore(contract, latest) }))
  if (kept.key !== key) keep({ key, store: new ClientStore(contract, latest) })
  return useSyncExternalStore(kept.store.subscribe, kept.store.read, kept.store.readInitial)
}

/**
 * Where a client stands, for a component that was handed the client.
 *
 * @example
 * ```ts
 * import type { PromiseClient } from "fiberwire/client"
 * import { useConnection } from "fiberwire/react"
 *
 * export const Banner = ({ client }: { client: { connection: PromiseClient.Connection } }) =>
 *   useConnection(client) === "Reconnecting" ? "Reconnecting…" : null
 * ```
 */
export const useConnection = (
  client: { readonly connection: PromiseClient.Connection } | undefined
): ConnectionState => {
  const connection = client?.connection
  return useSyncExternalStore<ConnectionState>(
    useCallback((changed) => connection?.onChange(changed) ?? (() => {}), [connection]),
    () => connection?.state._tag ?? "Connecting",
    () => "Connecting"
  )
}
