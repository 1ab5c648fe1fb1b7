// One request of a native client, for a load that waits for each answer.
import { Payload } from "../wires/shardy.ts"
import type { Connection } from "./connection.ts"
import type { Wire } from "./wire.ts"

/** Rejects if the server refuses. It replaces `onUnit`, and gives pushes to `onPush` from then on. */
export const call = (
  { connection, wire }: { readonly connection: Connection; readonly wire: Wire },
  route: string,
  message: unknown,
  onPush?: (unit: Buffer) => void
): Promise<unknown> =>
  new Promise((resolve, reject) => {
    connection.onUnit = (unit) => {
      if (unit[4] === Payload.command) return onPush?.(unit)
      try {
        resolve(wire.decode(unit).message)
      } catch (refusal) {
        reject(refusal)
      }
    }
    connection.send(wire.request(route, 1, message))
    connection.flush()
  })
