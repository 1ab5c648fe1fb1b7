// Servers for the C# sockets, and the program that drives those.
import { createHash, X509Certificate } from "node:crypto"
import { once } from "node:events"
import * as Http from "node:http"
import * as Https from "node:https"
import * as Net from "node:net"
import type { Duplex } from "node:stream"
import * as Tls from "node:tls"
import { onTestFinished } from "vitest"
import { createWebSocketStream, type WebSocket, WebSocketServer } from "ws"
import { pems } from "../../../project/support/tls.ts"
import { program } from "./mono.ts"

export const pin = new X509Certificate(pems.server.cert).fingerprint.replaceAll(":", "")

const cycle = Uint8Array.from({ length: 251 }, (_, i) => i)
export const pattern = (size: number) => Buffer.alloc(size, cycle)
export const digest = (data: Buffer | string) => `${data.length} ${createHash("sha256").update(data).digest("base64")}`

export const listen = async (scheme: string, server: Net.Server, host = "127.0.0.1") => {
  const sockets = new Set<Net.Socket>()
  server.on("connection", (socket) => sockets.add(socket.on("error", () => {})))
  onTestFinished(() => {
    server.close()
    for (const socket of sockets) socket.destroy()
  })
  await once(server.listen(0, host), "listening")
  return `${scheme}://${host.includes(":") ? `[${host}]` : host}:${(server.address() as Net.AddressInfo).port}`
}

export const webSockets = async (
  scheme: string,
  accept: (socket: WebSocket, request: Http.IncomingMessage) => void
) => {
  const server = scheme === "wss" ? Https.createServer(pems.server) : Http.createServer()
  new WebSocketServer({ server, path: "/live", maxPayload: 16 * 1024 }).on("connection", accept)
  return `${await listen(scheme, server)}/live`
}

export const serve = (scheme: string, accept: (stream: Duplex) => void) => {
  const guarded = (stream: Duplex) => accept(stream.on("error", () => {}))
  if (scheme === "tcp") return listen(scheme, Net.createServer(guarded))
  if (scheme === "tls") return listen(scheme, Tls.createServer(pems.server, guarded))
  return webSockets(scheme, (socket) => guarded(createWebSocketStream(socket)))
}

export const socketProbe = () => {
  const probe = program({ files: ["SocketProbe.cs"] })
  /** The digest of what arrived, and how the socket ended. */
  const outcome = async (...args: Array<string>) =>
    (await (await probe.start(...args)).printed(/^(\d+ \S+)\n(.+)\n/m)).slice(1)
  const read = (...args: Array<string>) => outcome("read", ...args)

  return { probe, outcome, read }
}
