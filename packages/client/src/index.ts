/** Clients derived from a contract, for browsers and Node. */
export * as Client from "./Client.ts"
export * as GuestLogin from "./GuestLogin.ts"
export * as PromiseClient from "./PromiseClient.ts"
