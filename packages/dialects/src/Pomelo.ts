/** The wire of Pomelo, Pinus and nano, so that their clients can use a Fiberwire server as they are. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import * as Protocol from "../../core/src/Protocol.ts"
import { makeCodec } from "./internal/pomelo/codec.ts"
import { makeDictionary } from "./internal/pomelo/dictionary.ts"
import { acceptWith, heartbeatSeconds, kick } from "./internal/pomelo/handshake.ts"
import { framing } from "./internal/pomelo/packet.ts"

/** The options of this wire. */
export interface Options {
  /** The time between heartbeats, in whole seconds. Twice as much silence closes a connection. 30 seconds by default. */
  readonly heartbeat?: Duration.Input | false | undefined
  /** The codes that stand for routes. By default every route gets one. */
  readonly dictionary?: Readonly<Record<string, number>> | boolean | undefined
  /** Finds the Authenticator's token in the handshake's `user`. By default it is `user.token`, or `user` if a string. */
  readonly token?: ((user: unknown) => string | undefined) | undefined
  /** Is given the `sys` of each handshake. False refuses the client as outdated, with code 501. */
  readonly checkClient?: ((sys: Readonly<Record<string, unknown>>) => boolean) | undefined
  /** For clients that do not take every payload for JSON: data passes untouched, and may be empty. */
  readonly raw?: boolean | undefined
}

/**
 * Lets clients of Pomelo, Pinus and nano connect. Provide it to a listener or a whole server. A bad option fails the
 * server with a ContractError.
 *
 * @example
 * ```ts
 * import { Layer } from "effect"
 * import { Pomelo } from "fiberwire/dialects"
 * import { NodeTransport } from "fiberwire/node"
 *
 * const Listener = NodeTransport.layerWebSocket({ port: 3010 }).pipe(Layer.provide(Pomelo.layer()))
 * ```
 */
export const layer = (options: Options = {}): Layer.Layer<never> =>
  Protocol.layer(
    Effect.fnUntraced(function* (contract) {
      const seconds = yield* heartbeatSeconds(options.heartbeat ?? "30 seconds")
      const dictionary = yield* makeDictionary(contract, options.dictionary ?? true)
      const codec = makeCodec(contract, dictionary, options.raw ?? false)
      const { checkClient, token } = options
      return { framing: () => framing, accept: acceptWith({ codec, dictionary, seconds, checkClient, token }), kick }
    })
  )
