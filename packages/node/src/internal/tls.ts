import * as Crypto from "node:crypto"
import type * as Net from "node:net"
import * as Path from "node:path"
import type { Duplex } from "node:stream"
import * as Tls from "node:tls"
import type { Peer } from "../../../core/src/Transport.ts"
import type { DialOptions, TlsOptions } from "./options.ts"
import { peerOf } from "./address.ts"
import { ignoreError, errorLine } from "./socketPolicy.ts"

const pem = (value: string | Uint8Array | undefined) => (value === undefined ? undefined : Buffer.from(value))

const read = <A>(option: string, parse: () => A): A => {
  try {
    return parse()
  } catch (cause) {
    throw new Error(`tls.${option} cannot be read as PEM (${errorLine(cause)})`, { cause })
  }
}

// Node takes empty or mismatched material without a word, and then fails every handshake.
const identity = ({ key, cert, passphrase }: NonNullable<DialOptions["tls"]>): Tls.SecureContextOptions => {
  const certificate = read("cert", () => new Crypto.X509Certificate(cert ?? ""))
  const secret = read("key", () => Crypto.createPrivateKey({ key: pem(key) ?? "", passphrase: passphrase ?? "" }))
  if (!certificate.checkPrivateKey(secret)) throw new Error("tls.key is not the key of tls.cert")
  return { key: pem(key), cert: pem(cert), passphrase }
}

const authorities = (option: string, ca: string | Uint8Array | undefined) => {
  if (ca !== undefined) read(option, () => new Crypto.X509Certificate(ca))
  return pem(ca)
}

/** Throws on bad material. */
export const clientContext = (tls: DialOptions["tls"] = {}): Tls.SecureContext =>
  Tls.createSecureContext({
    ...((tls.key ?? tls.cert) === undefined ? {} : identity(tls)),
    ca: authorities("ca", tls.ca)
  })

export const certificateOf = (found: Crypto.X509Certificate): Peer["certificate"] => ({
  subject: found.subject?.replaceAll("\n", ", ") ?? "",
  fingerprint: found.fingerprint256
})

/** Adds the other end's certificate, if TLS verified one. */
export const withCertificate = (peer: Peer, stream: Duplex): Peer => {
  const found = stream instanceof Tls.TLSSocket && stream.authorized ? stream.getPeerX509Certificate() : undefined
  return found === undefined ? peer : { ...peer, certificate: certificateOf(found) }
}

/** For a socket that another server accepted. */
export const peerOfAccepted = (stream: Duplex, file: string | undefined): Peer =>
  withCertificate(peerOf(stream as Net.Socket, file && Path.resolve(file)), stream)

// No public property leads from a TLS socket to the one under it, but the two have the same ends.
const endsOf = (socket: Net.Socket) => `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress}`

/** Equal for options that would make the same acceptor. */
export const digestOf = ({ key, cert, passphrase, clientCa, clientCertificate }: TlsOptions): string =>
  [key, cert, passphrase, clientCa, clientCertificate]
    .map((part = "") => Crypto.createHash("sha256").update(part).digest("hex"))
    .join("")

/** Shakes hands on a socket, or destroys it. The caller bounds the wait. */
export type Secure = (socket: Net.Socket, onSecure: (secured: Tls.TLSSocket) => void) => void

/** Throws on bad material. */
export const serverMaterial = (tls: TlsOptions) => {
  if (tls.clientCertificate !== undefined && tls.clientCa === undefined) {
    throw new Error("tls.clientCertificate needs tls.clientCa")
  }
  return {
    ...identity(tls),
    ca: authorities("clientCa", tls.clientCa),
    requestCert: tls.clientCa !== undefined,
    rejectUnauthorized: tls.clientCertificate !== "optional"
  }
}

/** Throws on bad material. */
export const tlsAcceptor = (tls: TlsOptions): Secure => {
  const waiting = new Map<string, (secured: Tls.TLSSocket) => void>()
  const server = Tls.createServer({
    ...serverMaterial(tls),
    // Node's own timer cannot be turned off.
    handshakeTimeout: 2 ** 31 - 1
  })
  server.on("tlsClientError", (_, secured) => secured.destroy())
  server.on("secureConnection", (secured) => {
    secured.on("error", ignoreError).disableRenegotiation()
    secured.allowHalfOpen = true
    const next = waiting.get(endsOf(secured))
    if (next === undefined) secured.destroy()
    else next(secured)
  })
  return (socket, onSecure) => {
    const ends = endsOf(socket)
    const forget = () => {
      if (waiting.get(ends) === next) waiting.delete(ends)
      socket.off("close", forget)
    }
    const next = (secured: Tls.TLSSocket) => {
      forget()
      onSecure(secured)
    }
    waiting.set(ends, next)
    // A peer that hangs up in the handshake is closed at once.
    socket.on("close", forget).allowHalfOpen = false
    server.emit("connection", socket)
  }
}
