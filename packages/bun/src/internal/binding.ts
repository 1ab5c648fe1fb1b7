// What both listeners do before they have a port.
import * as Effect from "effect/Effect"
import type { TlsOptions } from "../../../node/src/NodeTransport.ts"
import { cannotBind, cannotListen, checked, loopback, serverMaterial, WorkerIndex } from "../../../node/src/seams.ts"
import { authority } from "../../../base/src/addresses.ts"
import { bun } from "./native.ts"

// The release that the tests run on. Not long before it, a WebSocket could not pause.
const oldest = "1.5.0"

interface Options {
  readonly host?: string | undefined
  readonly port: number
  readonly tls?: TlsOptions | undefined
}

/** `unsupported` names NodeTransport's options that this listener lacks. Types miss them in an object that is shared. */
export const prepare = Effect.fnUntraced(function* (options: Options, unsupported: Record<string, unknown>) {
  const { port, tls } = options
  const hostname = options.host || loopback
  const place = authority(hostname, port)
  const refuse = (why: string) => cannotListen("Listen", place, why)
  if (bun === undefined) return yield* refuse("BunTransport needs Bun. Run this with bun, or use NodeTransport")
  if (bun.semver.order(bun.version, oldest) < 0) return yield* refuse(`BunTransport needs Bun ${oldest} or later`)
  // Bun would take the nearest port that exists.
  if (!Number.isInteger(port) || port < 0 || port > 65535) return yield* refuse("the port must be from 0 to 65535")
  if (typeof tls === "function")
    return yield* refuse("BunTransport cannot renew a certificate, so tls cannot be a function")
  const lacking = Object.keys(unsupported).find((name) => unsupported[name])
  if (lacking !== undefined) return yield* refuse(`this listener of BunTransport has no option ${lacking}`)
  const binding = {
    hostname,
    port,
    tls: tls && (yield* checked(place, () => serverMaterial(tls))),
    // Bun's primary hands no native sockets to its workers, so each binds the port itself.
    reusePort: (yield* WorkerIndex) !== undefined
  }
  /** Listens until the scope closes. */
  const bind = <A extends { stop(): unknown }>(listen: () => A) =>
    Effect.acquireRelease(
      Effect.try({ try: listen, catch: (error) => cannotBind(place, "port", error as Error) }),
      (listener) => Effect.sync(() => void listener.stop())
    )
  return { bun, place, binding, bind }
})
