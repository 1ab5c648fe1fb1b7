// The cookie holds a random key, and the user id is its hash. So the server stores nothing, and neither an id nor a
// token can be turned back into the cookie.
import { createHash, randomBytes } from "node:crypto"
import * as Effect from "effect/Effect"
import * as HttpRouter from "effect/http/HttpRouter"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import type * as Contract from "../../../../core/src/Contract.ts"
import { JwtError, type Sign } from "../../../../core/src/Jwt.ts"
import type { Options } from "../../GuestLogin.ts"
import { originOf } from "../socketPolicy.ts"

const maxBodySize = 1024
const keyForm = /^1\.[\w-]{43}$/
const noStore = { "cache-control": "no-store" }

const newKey = () => `1.${randomBytes(32).toString("base64url")}`

const userIdOf = (key: string) => `guest-${createHash("sha256").update(key).digest("hex").slice(0, 32)}`

/** Browsers send `Sec-Fetch-Site` only to secure origins. A request with neither header comes from no page. */
const isFromOwnPage = ({ headers }: HttpServerRequest) => {
  const { origin, host, "sec-fetch-site": site, "x-forwarded-host": forwardedHost } = headers
  if (site !== undefined) return site === "same-origin"
  return origin === undefined || (URL.canParse(origin) && [host, forwardedHost].includes(new URL(origin).host))
}

/** A caller that lies about this changes only its own cookie. */
const isSecure = ({ protocol, headers }: HttpServerRequest) =>
  protocol === "https" || [headers.origin, headers["x-forwarded-proto"]].some((value) => value?.startsWith("https"))

/** The body is never read, and a large one is not waited for. */
const hasLargeBody = ({ headers }: HttpServerRequest) =>
  headers["transfer-encoding"] !== undefined || Number(headers["content-length"]) > maxBodySize

const refusal = (status: number, text: string) =>
  HttpServerResponse.text(text, { status, headers: { ...noStore, connection: "close" } })

export const addGuestRoute = Effect.fnUntraced(function* <Principal, R>(
  contract: Contract.Any,
  sign: Sign<Principal>,
  { path = "/login", origins = [], principal }: Options<Principal, R>
) {
  if (contract.principal !== undefined && typeof principal !== "function") {
    return yield* new JwtError({ message: "GuestLogin needs a principal function, as the contract has a principal" })
  }
  const allowed = yield* Effect.try({
    try: () => new Set(origins.map(originOf)),
    catch: (error) => new JwtError({ message: `GuestLogin's ${(error as Error).message}` })
  })
  const services = yield* Effect.context<R>()

  const tokenFor = (userId: string): Effect.Effect<string> => {
    const given = principal?.(userId)
    const found = (Effect.isEffect(given) ? given : Effect.succeed(given)) as Effect.Effect<unknown, never, R>
    return Effect.flatMap(Effect.provideContext(found, services), (value) => (sign as Sign<unknown>)(userId, value))
  }

  const answer = Effect.fnUntraced(function* (request: HttpServerRequest) {
    const { origin = "" } = request.headers
    const isListed = allowed.has(origin)
    if (!isListed && !isFromOwnPage(request)) {
      return refusal(403, "This page's origin is not the server's, nor one of GuestLogin's origins")
    }
    if (hasLargeBody(request)) return refusal(413, "A guest login takes no body")
    const secure = isSecure(request)
    // A browser lets no other subdomain, and no http: page, set a cookie with this prefix.
    const name = `${secure ? "__Host-" : ""}fiberwire-guest`
    const sent = request.cookies[name]
    const key = sent !== undefined && keyForm.test(sent) ? sent : newKey()
    const userId = userIdOf(key)
    const token = yield* tokenFor(userId)
    const cors = isListed && { "access-control-allow-origin": origin, "access-control-allow-credentials": "true" }
    return HttpServerResponse.jsonUnsafe({ token, userId }, { headers: { ...noStore, ...cors } }).pipe(
      // Browsers keep a cookie for 400 days at most, so each login starts them anew.
      HttpServerResponse.setCookieUnsafe(name, key, {
        path: "/",
        httpOnly: true,
        sameSite: "strict",
        secure,
        maxAge: "400 days"
      })
    )
  })
  yield* (yield* HttpRouter.HttpRouter).add("POST", path, answer)
})
