import * as Layer from "effect/Layer"
import { Easy, Pomelo, Zinx, Znet } from "../../../../dialects/src/index.ts"
import type { Values } from "./table.ts"

/** The Protocol for each value of `SERVICE_PROTOCOL`. */
export const wires: Record<NonNullable<Values["serviceProtocol"]>, () => Layer.Layer<never>> = {
  // The default, which leaves the server's own Protocol and its options in force.
  shardy: () => Layer.empty,
  pomelo: () => Pomelo.layer(),
  // nano's Go client reads neither the dictionary nor JSON.
  nano: () => Pomelo.layer({ dictionary: false, raw: true }),
  zinx: () => Zinx.layer(),
  "zinx-le": () => Zinx.layer({ byteOrder: "little" }),
  znet: () => Znet.layer(),
  easy: () => Easy.layer()
}
