// The URLs that listeners and dialers share.
import * as Path from "node:path"
import * as Result from "effect/Result"
import { authority } from "../../../base/src/addresses.ts"

export type SocketUrl =
  | { readonly scheme: "unix"; readonly file: string }
  | {
      readonly scheme: "tcp" | "tls" | "ws" | "wss"
      readonly host: string | undefined
      readonly port: number
      readonly path?: string | undefined
      /** As it was parsed, with what only a dialer can use: a query and credentials. */
      readonly url?: URL
    }

export const loopback = "127.0.0.1"

export const isSecure = ({ scheme }: SocketUrl): boolean => scheme === "tls" || scheme === "wss"
export const isWebSocket = ({ scheme }: SocketUrl): boolean => scheme === "ws" || scheme === "wss"

export const placeOf = (endpoint: SocketUrl): string =>
  endpoint.scheme === "unix" ? endpoint.file : authority(endpoint.host ?? loopback, endpoint.port)

export const formatSocketUrl = (endpoint: SocketUrl): string =>
  endpoint.scheme === "unix"
    ? `unix://${endpoint.file.split("/").map(encodeURIComponent).join("/")}`
    : `${endpoint.scheme}://${placeOf(endpoint)}${endpoint.path ?? ""}`

// Some versions of Node would cut a longer one short, and use that file.
const maxFileBytes = process.platform === "linux" ? 107 : 103

const parseUnix = (url: URL): Result.Result<SocketUrl, string> => {
  const path = Result.getOrUndefined(Result.try(() => decodeURIComponent(url.pathname)))
  if (!path || /\p{Cc}/u.test(path) || url.host !== "" || url.search !== "") {
    return Result.fail("expected unix:///ABSOLUTE/PATH or unix:RELATIVE/PATH")
  }
  const file = Path.resolve(path)
  return Buffer.byteLength(file) > maxFileBytes
    ? Result.fail(`a socket's full path can have ${maxFileBytes} bytes at most`)
    : Result.succeed({ scheme: "unix", file })
}

/** Fails with what is wrong, which never quotes the URL: it may hold a token. */
export const parseSocketUrl = (text: string): Result.Result<SocketUrl, string> => {
  const whole = text.trim().replace(/^(\w+:\/\/)(?=:\d)/, `$1${loopback}`)
  const url = URL.canParse(whole) ? new URL(whole) : undefined
  const scheme = url?.protocol.slice(0, -1)
  if (url !== undefined && url.hash !== "") return Result.fail("the URL cannot have a fragment")
  if (url !== undefined && scheme === "unix") return parseUnix(url)
  if (url === undefined || (scheme !== "tcp" && scheme !== "tls" && scheme !== "ws" && scheme !== "wss")) {
    return Result.fail("expected a URL like tcp://HOST:PORT, with tcp, tls, ws, wss or unix, and a port up to 65535")
  }
  const host = url.hostname.replace(/^\[|\]$/g, "")
  const path = url.pathname.length > 1 ? url.pathname : undefined
  if (scheme === "ws" || scheme === "wss") {
    return Result.succeed({ scheme, host, port: Number(url.port || (scheme === "ws" ? 80 : 443)), path, url })
  }
  return url.port === "" || path !== undefined
    ? Result.fail(`expected ${scheme}://HOST:PORT`)
    : Result.succeed({ scheme, host, port: Number(url.port), url })
}

/** For a listener or a proxy's target, which have no use for a query or credentials. */
export const parseBareSocketUrl = (text: string): Result.Result<SocketUrl, string> =>
  Result.flatMap(parseSocketUrl(text), (endpoint) => {
    const url = endpoint.scheme === "unix" ? undefined : endpoint.url
    return url?.search || url?.username || url?.password
      ? Result.fail("the URL cannot have a query or credentials")
      : Result.succeed(endpoint)
  })

/** A URL for a message, without what may be secret. */
export const quoteUrl = (url: string): string => JSON.stringify(url.replace(/(?<=\/\/)[^/]*@|\?.*/gs, ""))
