// The tests of real sockets run on Node, and again on Bun. See `packages/bun/test/onBun.test.ts`.
import { BunTransport } from "fiberwire/bun"
import { NodeTransport } from "fiberwire/node"

export const isBun = process.versions.bun !== undefined

/** The listeners of the runtime that this process is. */
export const OwnTransport = isBun ? BunTransport : NodeTransport
