// A WebSocket listener on an HTTP server that the user owns.
import type * as Http from "node:http"
import * as Path from "node:path"
import * as Tls from "node:tls"
import * as Effect from "effect/Effect"
import { authority } from "../../../base/src/addresses.ts"
import type { Transport } from "../../../core/src/Transport.ts"
import type { Options } from "./options.ts"
import { checked, makePolicy } from "./socketPolicy.ts"
import { peerOfAccepted } from "./tls.ts"
import { type UpgradeFilter, takeUpgrades } from "./upgrades.ts"

const urlOf = (server: Http.Server, path = ""): string => {
  const at = server.address()
  const scheme = server instanceof Tls.Server ? "wss" : "ws"
  if (typeof at === "string") return `${scheme}+unix://${Path.resolve(at)}:${path || "/"}`
  // Waiting for the port would hang a program that starts its HTTP server last.
  return `${scheme}://${at === null ? "localhost:0" : authority(at.address, at.port)}${path}`
}

export const attachTo = (server: Http.Server, options: Options & UpgradeFilter): Transport => ({
  listen: Effect.fnUntraced(function* (acceptor) {
    const { path } = options
    const policy = yield* checked(urlOf(server, path), () => {
      if (options.tls || options.wrap || options.proxyProtocol) {
        throw new Error("tls, wrap and proxyProtocol need a listener with a port of its own")
      }
      return makePolicy(options)
    })
    yield* takeUpgrades(server, options, acceptor, policy, (stream) => {
      const at = server.address()
      return peerOfAccepted(stream, typeof at === "string" ? at : undefined)
    })
    return urlOf(server, path)
  })
})
