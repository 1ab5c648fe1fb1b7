// Who may use the console.
import { createHash, timingSafeEqual } from "node:crypto"
import * as Data from "effect/Data"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Redacted from "effect/Redacted"
import { canonicalIp } from "../../../../node/src/seams.ts"
import type { Options } from "../../Operations.ts"

export const consoleToken = {
  allowed: "16 to 1024 ASCII characters, with no spaces",
  parse: (given: string) => (/^[!-~]{16,1024}$/.test(given) ? given : undefined)
}

/** A request that is answered with an error status. */
export class ConsoleError extends Data.TaggedError("ConsoleError")<{
  readonly status: number
  readonly message: string
}> {}

export const consoleError = (status: number, message: string): ConsoleError => new ConsoleError({ status, message })

export const securityHeaders = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; " +
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  "x-frame-options": "DENY",
  "cross-origin-resource-policy": "same-origin",
  "cross-origin-opener-policy": "same-origin",
  "referrer-policy": "same-origin"
}

const isLoopback = (host: string): boolean =>
  host.toLowerCase() === "localhost" || /^(127\.|::1$)/.test(canonicalIp(host) ?? "")

// What proxies, tunnels and CDNs add. One on this machine connects from loopback, and may rewrite `Host` to match.
const byProxy =
  /^(?:forwarded(?:$|-)|via$|cdn-loop$|x-(?:original-)?forwarded(?:$|-)|x-(?:real-ip$|envoy-)|[\w-]*(?:client|connecting)-ip$)/

export const consoleTokenOf = (options: Options): string | undefined => {
  const token = typeof options.console === "object" ? options.console.token : undefined
  return Redacted.isRedacted(token) ? Redacted.value(token) : token
}

/** Why the console must not start, if so. */
export const whyUnsafe = (options: Options): string | undefined => {
  const token = consoleTokenOf(options)
  if (token !== undefined) {
    return consoleToken.parse(token) === undefined ? `The console's token must be ${consoleToken.allowed}` : undefined
  }
  if (!options.host || isLoopback(options.host)) return undefined
  return `The console needs a token (CONSOLE_TOKEN) on ${options.host}, which is not loopback`
}

// Digests have one length, so not even the token's length shows in the time taken.
const digest = (text: string) => createHash("sha256").update(text).digest()

export const makeGuard = (token: string | undefined) => {
  const expected = token === undefined ? undefined : digest(`Bearer ${token}`)

  /** For every request. */
  const page = ({ headers }: HttpServerRequest): ConsoleError | undefined => {
    const host = headers.host?.toLowerCase() ?? ""
    if (headers.origin !== undefined && ![`http://${host}`, `https://${host}`].includes(headers.origin)) {
      return consoleError(403, "The request comes from another site")
    }
    // A site that points its own name at this port passes as the same origin. It has neither a token nor a local name.
    const [, bracketed, bare] = /^(?:\[(.*)\]|([^:]*))(?::\d+)?$/.exec(host) ?? []
    const isLocal = isLoopback(bracketed ?? bare ?? "") && !Object.keys(headers).some((name) => byProxy.test(name))
    return isLocal || expected ? undefined : consoleError(403, "Without a token, the console answers only on loopback")
  }

  /** For those that read or change anything. */
  const api = ({ headers }: HttpServerRequest): ConsoleError | undefined => {
    // Another origin could only send it after a preflight, which is never granted.
    if (headers["x-fiberwire-console"] !== "1") return consoleError(403, "The header X-Fiberwire-Console: 1 is missing")
    if (expected === undefined || timingSafeEqual(expected, digest(headers.authorization ?? ""))) return undefined
    return consoleError(401, "The token is missing or wrong")
  }

  return { page, api }
}
