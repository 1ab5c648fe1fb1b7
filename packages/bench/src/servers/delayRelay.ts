// A TCP relay to a port on loopback that holds everything back for a while, each way, as a network would.
import { once } from "node:events"
import { type AddressInfo, connect, createServer, type Socket } from "node:net"

const carry = (from: Socket, to: Socket, delayMillis: number) => {
  // Timers of one length fire in the order they were set, so the bytes keep theirs.
  from.on("data", (chunk) => setTimeout(() => to.write(chunk) || from.pause(), delayMillis))
  to.on("drain", () => from.resume())
  from.on("error", () => to.destroy()).on("end", () => setTimeout(() => to.end(), delayMillis))
}

export const start = async ({ url, delayMillis }: { url: string; delayMillis: number }): Promise<number> => {
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host: "127.0.0.1", port: Number(new URL(url).port), noDelay: true })
    carry(near, far, delayMillis)
    carry(far, near, delayMillis)
  }).listen(0, "127.0.0.1")
  await once(server, "listening")
  return (server.address() as AddressInfo).port
}
