import * as Net from "node:net"
import type { Address, Peer } from "../../../core/src/Transport.ts"

// A dual-stack listener reports an IPv4 client in its IPv6 form.
const unmapped = (host: string) => host.replace(/^::ffff:(?=\d+\.)/, "")

export const addressOf = (host: string | undefined, port: number | undefined): Address => ({
  host: unmapped(host ?? ""),
  port: port ?? 0
})

type Ends = Pick<Net.Socket, "remoteAddress" | "remotePort" | "localAddress" | "localPort">

/** `file` is the path of a Unix socket, whose ends have no other name. */
export const peerOf = (socket: Ends, file?: string): Peer => ({
  remoteAddress: addressOf(file ?? socket.remoteAddress, socket.remotePort),
  localAddress: addressOf(file ?? socket.localAddress, socket.localPort)
})

/** The one spelling of an IP address that a peer wrote, or nothing if it is not one. */
export const canonicalIp = (text: string): string | undefined => {
  if (Net.isIPv4(text)) return text
  if (!Net.isIPv6(text) || text.includes("%")) return undefined
  // `Net.SocketAddress` would do, but Bun's leaves the text as it was.
  const host = new URL(`http://[${text}]`).hostname.slice(1, -1)
  const mapped = /^::ffff:(\w+):(\w+)$/.exec(host)
  if (mapped === null) return host
  return mapped
    .slice(1)
    .map((group) => Number.parseInt(group, 16))
    .flatMap((group) => [group >> 8, group & 0xff])
    .join(".")
}
