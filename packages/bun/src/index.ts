/** What needs Bun: listeners on its own sockets. The rest of a service there comes from `fiberwire/node`. */
export * as BunTransport from "./BunTransport.ts"
