import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import * as Client from "../../../client/src/Client.ts"
import type * as Contract from "../../../core/src/Contract.ts"
import * as Protocol from "../../../core/src/Protocol.ts"
import type { LinkOptions, RawClient } from "../TestNetwork.ts"
import type { Network } from "./network.ts"

export type ClientOptions<C extends Contract.Any, R> = Omit<Client.Options<C, R>, "url" | "dialer"> &
  LinkOptions & { readonly plain?: boolean }

export const connectClient = <C extends Contract.Any, R>(
  network: Network,
  contract: C,
  options: ClientOptions<C, R>
) => {
  const link = network.link(options)
  const make = Client.make<C, R>(contract, { ...options, url: network.url, dialer: link.dial })
  const chosen = options.plain ? Effect.provide(make, Protocol.layerShardy({ native: false })) : make
  // A plain client is done before the server has read its acknowledgement.
  return Effect.flatMap(chosen, (client) => Effect.as(network.settle, { client, link }))
}

export const connectRaw = Effect.fnUntraced(function* (network: Network, options: LinkOptions) {
  const link = network.link(options)
  const socket = yield* Effect.acquireRelease(link.dial(network.url), (open) => Effect.sync(() => open.end()))
  const chunks: Array<Uint8Array> = []
  const reading = yield* Effect.forkScoped(
    Stream.runForEach(socket.incoming, (chunk) => Effect.sync(() => chunks.push(chunk))),
    { startImmediately: true }
  )
  const raw: RawClient = {
    send: (bytes) => Effect.sync(() => void socket.write([bytes], false)),
    take: Effect.map(network.settle, () => chunks.splice(0)),
    isClosed: Effect.map(network.settle, () => reading.pollUnsafe() !== undefined),
    close: Effect.sync(() => socket.end()),
    link
  }
  return raw
})
