import { once } from "node:events"
import * as Fs from "node:fs"
import * as Tls from "node:tls"
import { Effect } from "effect"
import { NodeTransport } from "fiberwire/node"

// Self-signed for localhost, and valid from 2020 to 2120.
const identity = (name) => ({
  key: Fs.readFileSync(new URL(`fixtures/${name}.key.pem`, import.meta.url), "utf8"),
  cert: Fs.readFileSync(new URL(`fixtures/${name}.cert.pem`, import.meta.url), "utf8")
})
export const pems = { server: identity("server"), client: identity("client"), stranger: identity("stranger") }

export const dialerOf = (options = {}) =>
  NodeTransport.dialer({ ...options, tls: { ca: pems.server.cert, ...options.tls } })

/** The PEM that a new connection is shown. */
export const servedCertificate = (url) =>
  Effect.promise(async () => {
    const socket = Tls.connect({ port: Number(new URL(url).port), host: "127.0.0.1", rejectUnauthorized: false })
    await once(socket, "secureConnect")
    const pem = socket.getPeerX509Certificate().toString()
    socket.destroy()
    return pem
  })
