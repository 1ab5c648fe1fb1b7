import * as Effect from "effect/Effect"
import {
  acceptStreams,
  cannotListen,
  checked,
  formatSocketUrl,
  makePolicy,
  placeOf,
  quoteUrl
} from "../../../node/src/seams.ts"
import type { Options } from "../TcpProxy.ts"
import { makeConfig, parseAmong } from "./config.ts"
import { makeRelay } from "./relay.ts"

/** Runs a proxy until the scope closes. The listener is acquired last, so that it closes before the drain. */
export const startProxy = Effect.fnUntraced(
  function* (at: string, options: Options) {
    const endpoint = yield* Effect.mapError(Effect.fromResult(parseAmong(at, ["tcp", "tls", "unix"])), (why) =>
      cannotListen("BadAddress", quoteUrl(at), why)
    )
    const config = yield* checked(placeOf(endpoint), () => makeConfig(options))
    const policy = yield* checked(placeOf(endpoint), () => makePolicy(options))
    const { accept, refused } = yield* makeRelay(config, options)
    const bound = yield* acceptStreams(endpoint, options, policy, { ...config, refused }, accept)
    if (config.targets.some((target) => placeOf(target) === placeOf(bound))) {
      return yield* cannotListen("Listen", placeOf(bound), "the proxy is one of its own targets")
    }
    const url = formatSocketUrl(bound)
    yield* Effect.logInfo(`Proxying ${url} to ${config.targets.map(formatSocketUrl).join(", ")}`)
    return { url }
  },
  Effect.tapError(({ message }) => Effect.logError(message))
)
