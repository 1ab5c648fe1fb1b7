// A proxy's options, checked once.
import * as Duration from "effect/Duration"
import * as Option from "effect/Option"
import * as Result from "effect/Result"
import { defaultLimitFor } from "../../../base/src/addresses.ts"
import { type SocketUrl, formatSocketUrl, parseBareSocketUrl, quoteUrl } from "../../../node/src/seams.ts"
import type { Options } from "../TcpProxy.ts"
import { strategies } from "./balancer.ts"

/** Fails with what is wrong. */
export const parseAmong = (url: string, schemes: ReadonlyArray<string>): Result.Result<SocketUrl, string> => {
  if (!schemes.some((scheme) => url.trim().toLowerCase().startsWith(`${scheme}:`))) {
    return Result.fail(`expected a URL that starts with one of ${schemes.map((scheme) => `${scheme}://`).join(", ")}`)
  }
  return parseBareSocketUrl(url)
}

const targetOf = (url: string): SocketUrl => {
  const bad = (why: string) => new Error(`the target ${quoteUrl(url)} is bad: ${why}`)
  const endpoint = Result.getOrThrowWith(parseAmong(url, ["tcp", "unix"]), bad)
  if (endpoint.scheme !== "unix" && endpoint.port === 0) throw bad("its port cannot be 0")
  return endpoint
}

const millis = (name: string, input: Duration.Input, least: number): number => {
  const value = Option.match(Duration.fromInput(input), { onNone: () => NaN, onSome: Duration.toMillis })
  if (!(value >= least)) throw new Error(`${name} must be a duration of at least ${least} ms`)
  return value
}

const count = (name: string, value: number): number => {
  if (!(value >= 1)) throw new Error(`${name} must be at least 1`)
  return value
}

/** Throws on a bad option. Times are in milliseconds. */
export const makeConfig = (options: Options) => {
  const { balance = "round-robin", maxConnectionsPerAddress } = options
  if (!Object.hasOwn(strategies, balance))
    throw new Error(`balance must be one of ${Object.keys(strategies).join(", ")}`)
  const targets = options.targets.map(targetOf)
  if (targets.length === 0) throw new Error("targets is empty")
  const twice = targets.map(formatSocketUrl).find((url, index, all) => all.indexOf(url) < index)
  if (twice !== undefined) throw new Error(`targets has ${twice} twice`)
  const perAddress =
    maxConnectionsPerAddress === undefined ? undefined : count("maxConnectionsPerAddress", maxConnectionsPerAddress)
  return {
    targets,
    balance,
    sendProxyHeader: options.sendProxyHeader ?? false,
    maxConnections: count("maxConnections", options.maxConnections ?? 16_384),
    maxConnectionsPerAddress: (host: string) => perAddress ?? defaultLimitFor(host),
    handshakeTimeout: millis("handshakeTimeout", options.handshakeTimeout ?? "10 seconds", 1),
    connectTimeout: millis("connectTimeout", options.connectTimeout ?? "2 seconds", 1),
    retryAfter: millis("retryAfter", options.retryAfter ?? "2 seconds", 0),
    halfCloseTimeout: millis("halfCloseTimeout", options.halfCloseTimeout ?? "1 minute", 1),
    shutdownTimeout: millis("shutdownTimeout", options.shutdownTimeout ?? "5 seconds", 0)
  }
}

export type ProxyConfig = ReturnType<typeof makeConfig>
