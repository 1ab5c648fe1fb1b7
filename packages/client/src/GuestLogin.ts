/** A page's side of the guest login that `GuestLogin.layer`, from `fiberwire/node`, serves. */
import { guestTokens } from "./internal/guestTokens.ts"

/**
 * Makes a client's `token` option, which logs in at `url` whenever the client needs a token. A browser stays the same
 * guest, by its cookie. Outside a browser, each function that this returns is a guest of its own.
 *
 * @example
 * ```ts
 * import { Contract } from "fiberwire"
 * import { GuestLogin, PromiseClient } from "fiberwire/client"
 *
 * const Game = Contract.make("game", {})
 *
 * export const client = await PromiseClient.connect(Game, { url: "/ws", token: GuestLogin.token("/login") })
 * ```
 */
export const token = (url: string | URL = "/login"): (() => Promise<string>) => guestTokens(url)
