// Where the servers are and how to log in. No error from here repeats a URL or a file's content.
import { readFile } from "node:fs/promises"
import type * as Nats from "@nats-io/transport-node"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import type { NatsCredentials, NatsOptions } from "../../Cluster.ts"
import { ClusterError } from "../clusterError.ts"

const reveal = (secret: string | Redacted.Redacted<string>) =>
  typeof secret === "string" ? secret : Redacted.value(secret)

const badOptions = (message: string) => new ClusterError({ reason: "BadOptions", message })

const parse = (text: string) => {
  const url = new URL(text.includes("://") ? text : `nats://${text}`)
  const isBare = /^\/?$/.test(url.pathname + url.search + url.hash)
  if (!["nats:", "tls:"].includes(url.protocol) || url.hostname === "" || !isBare) throw new TypeError()
  const user = decodeURIComponent(url.username)
  const password = decodeURIComponent(url.password)
  const credentials = password ? { user, password } : user ? { token: user } : undefined
  return { server: `${url.hostname}:${url.port || 4222}`, isTls: url.protocol === "tls:", credentials }
}

const read = (what: string, path: string) =>
  Effect.tryPromise({
    try: () => readFile(path, "utf8"),
    catch: (error) => badOptions(`Could not read the NATS ${what} file: ${(error as NodeJS.ErrnoException).code}`)
  })

const login = Effect.fnUntraced(function* (nats: typeof Nats, credentials: NatsCredentials) {
  if ("token" in credentials) return nats.tokenAuthenticator(reveal(credentials.token))
  if ("user" in credentials) return nats.usernamePasswordAuthenticator(credentials.user, reveal(credentials.password))
  const authenticator = nats.credsAuthenticator(new TextEncoder().encode(yield* read("credentials", credentials.file)))
  yield* Effect.try({
    try: () => authenticator("nonce"),
    catch: () => badOptions("The NATS credentials file does not hold a user's JWT and seed")
  })
  return authenticator
})

export const addressOf = Effect.fnUntraced(function* (nats: typeof Nats, options: NatsOptions) {
  const urls = yield* Effect.try({
    try: () =>
      reveal(options.url)
        .split(",")
        .map((text) => parse(text.trim())),
    catch: () =>
      badOptions("The NATS URL must look like nats://host:4222 or tls://host:4222, with any password percent-encoded")
  })
  // Half a password, cut off by a comma, must not be taken for a host and printed.
  if (urls.some((url) => url.credentials) && urls[0]?.credentials === undefined) {
    return yield* badOptions("Credentials belong in the first NATS URL, with any comma in them percent-encoded")
  }
  const address: Nats.ConnectionOptions & { servers: Array<string> } = { servers: urls.map(({ server }) => server) }
  const credentials = options.credentials ?? urls[0]?.credentials
  if (credentials !== undefined) address.authenticator = yield* login(nats, credentials)
  if (options.tls || urls.some(({ isTls }) => isTls)) {
    const { caFile, certFile, keyFile, handshakeFirst } = typeof options.tls === "object" ? options.tls : {}
    address.tls = {
      ...(handshakeFirst === true && { handshakeFirst }),
      ...(caFile !== undefined && { ca: yield* read("authority", caFile) }),
      ...(certFile !== undefined && { cert: yield* read("certificate", certFile) }),
      ...(keyFile !== undefined && { key: yield* read("key", keyFile) })
    }
  }
  return address
})
