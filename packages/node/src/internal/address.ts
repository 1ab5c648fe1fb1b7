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
  return unmapped(new Net.SocketAddress({ address: text, family: "ipv6" }).address)
}
