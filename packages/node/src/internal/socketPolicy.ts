// A listener's or dialer's options, checked once and in the form that each connection needs.
import * as Net from "node:net"
import type { Duplex } from "node:stream"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { TransportError } from "../../../core/src/Transport.ts"
import type { Options, SocketOptions } from "./options.ts"
import { type IsProxy, proxyMatcher } from "./trustedProxies.ts"

export interface SocketPolicy {
  readonly tune: (stream: Duplex) => void
  readonly isProxy: IsProxy
  readonly allowsOrigin: (origin: string | undefined) => boolean
}

/** A stream with no `error` listener would end the process. Its `close` follows, and that is acted on. */
export const ignoreError = (): void => {}

export const errorLine = (error: unknown): string =>
  (error instanceof Error ? error.message : String(error)).replace(/\s+/g, " ").trim()

/** Why a connection failed: the system's code, if there is one. */
export const whyUnreachable = (error: unknown): string =>
  (error as NodeJS.ErrnoException | undefined)?.code ?? errorLine(error)

export const cannotListen = (reason: TransportError["reason"], where: string, why: string, cause?: unknown) =>
  new TransportError({ reason, message: `Cannot listen on ${where}: ${why}`, cause })

export const cannotBind = (where: string, what: "port" | "path", error: NodeJS.ErrnoException) =>
  error.code === "EADDRINUSE"
    ? cannotListen("AddressInUse", where, `the ${what} is in use`, error)
    : cannotListen("Listen", where, errorLine(error), error)

/** Runs code that throws on a bad option. */
export const checked = <A>(where: string, make: () => A): Effect.Effect<A, TransportError> =>
  Effect.try({ try: make, catch: (error) => cannotListen("Listen", where, errorLine(error), error) })

/** Undefined for no probes. Throws on a time that TCP cannot keep. */
export const keepAliveMillis = ({ keepAlive = "1 minute" }: SocketOptions): number | undefined => {
  const idle = keepAlive === false ? undefined : Duration.toMillis(keepAlive)
  // TCP counts in seconds, and Linux takes no more than 32,767.
  if (idle !== undefined && !(idle >= 1000 && idle <= 9 * 3_600_000)) {
    throw new Error("keepAlive must be from 1 second to 9 hours, or false")
  }
  return idle
}

export const tuner = (options: SocketOptions): SocketPolicy["tune"] => {
  const { noDelay = true } = options
  const idle = keepAliveMillis(options)
  return (stream) => {
    if (stream instanceof Net.Socket) stream.setNoDelay(noDelay).setKeepAlive(idle !== undefined, idle)
  }
}

export const originOf = (entry: string): string => {
  if (entry === "null") return entry
  const url = URL.canParse(entry) ? new URL(entry) : undefined
  if (url === undefined || url.host === "" || url.host.includes("*") || url.pathname.length > 1) {
    throw new Error(`origins has ${JSON.stringify(entry)}, which is not like https://example.com`)
  }
  // `url.origin` is "null" for an app's own scheme.
  return `${url.protocol}//${url.host}`.toLowerCase()
}

export const makePolicy = (options: Options): SocketPolicy => {
  const { origins, trustedProxies = [] } = options
  if (options.proxyProtocol && trustedProxies.length === 0) throw new Error("proxyProtocol needs trustedProxies")
  const allowed = origins && new Set(origins.map(originOf))
  return {
    tune: tuner(options),
    isProxy: proxyMatcher(trustedProxies),
    allowsOrigin: (origin) => allowed === undefined || origin === undefined || allowed.has(origin.toLowerCase())
  }
}
