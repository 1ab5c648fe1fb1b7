// The keys at a JWKS URL. Effect's Jwks caches them, shares a request between logins and spaces out refetches. It
// drops its keys when the issuer is away, so it gets them through a client that remembers the last good answer.
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as FetchHttpClient from "effect/http/FetchHttpClient"
import * as HttpClient from "effect/http/HttpClient"
import * as HttpClientResponse from "effect/http/HttpClientResponse"
import * as JoseError from "effect/jose/JoseError"
import * as Jwk from "effect/jose/Jwk"
import * as Jwks from "effect/jose/Jwks"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { concat } from "../../../../base/src/bytes.ts"
import type { KeySet } from "../../Jwt.ts"
import { maxKeys, olderName } from "./keys.ts"

const maxBytes = 128 * 1024
const timeoutMillis = 3000
const cooldownMillis = 10_000
const maxStaleMillis = 24 * 60 * 60 * 1000

const parseUrl = (given: string | URL) => {
  const url = URL.canParse(String(given)) ? new URL(given) : undefined
  const isLocal = /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url?.hostname ?? "")
  return url?.protocol === "https:" || (url?.protocol === "http:" && isLocal)
    ? Effect.succeed(url)
    : Effect.fail("The jwksUrl must be an https: URL, or an http: one on this machine")
}

const download = Effect.fnUntraced(
  function* (url: URL) {
    const response = yield* HttpClient.withScope(yield* HttpClient.HttpClient).get(url, { acceptJson: true })
    if (response.status !== 200) return yield* Effect.fail(new Error(`its status was ${response.status}`))
    const chunks: Array<Uint8Array> = []
    let size = 0
    yield* Stream.runForEach(response.stream, (chunk) =>
      (size += chunk.length) > maxBytes
        ? Effect.fail(new Error(`it is over ${maxBytes} bytes`))
        : Effect.sync(() => chunks.push(chunk))
    )
    return new TextDecoder().decode(concat(chunks))
  },
  Effect.scoped,
  Effect.timeoutOrElse({ duration: timeoutMillis, orElse: () => Effect.fail(new Error("it took too long")) }),
  (effect) => Effect.provide(effect, FetchHttpClient.layer),
  (effect) => Effect.provideService(effect, FetchHttpClient.RequestInit, { redirect: "manual" })
)

/** Skips the keys that it cannot use, so that one odd key does not stop every login. */
const readKeys = (text: string, algorithm: Jwk.AsymmetricAlgorithm | undefined) => {
  const Document = Schema.Struct({ keys: Schema.Array(Schema.JsonObject).check(Schema.isMaxLength(maxKeys)) })
  return Effect.mapBoth(Schema.decodeEffect(Schema.fromJsonString(Document))(text), {
    onFailure: () => new Error(`it is not a JSON key set of at most ${maxKeys} keys`),
    onSuccess: ({ keys }) =>
      keys.flatMap((key) => {
        // Only RSA serves several algorithms, and the token must not be the one to choose.
        const alg = olderName(key.alg) ?? (key.kty === "RSA" ? (algorithm ?? "RS256") : undefined)
        return Option.toArray(Schema.decodeUnknownOption(Jwk.PublicJwk)(alg === undefined ? key : { ...key, alg }))
      })
  })
}

const notYet = () =>
  new JoseError.JoseError({
    reason: new JoseError.KeySetUnavailable({ description: "The key set may be out of date" })
  })

/** Finds a token's key. `KeySetUnavailable` means that only a later try can tell. */
export const makeKeySet = Effect.fnUntraced(function* (options: KeySet) {
  const url = yield* parseUrl(options.jwksUrl)
  const algorithm = options.algorithm && olderName(options.algorithm)
  let last: { readonly keys: ReadonlyArray<Jwk.PublicJwk>; readonly at: number } | undefined

  const refresh = download(url).pipe(
    Effect.flatMap((text) => readKeys(text, algorithm)),
    Effect.flatMap((keys) => Effect.map(Clock.currentTimeMillis, (at) => void (last = { keys, at }))),
    Effect.catch(({ message }) => Effect.logWarning(`The key set at ${url.origin}${url.pathname} failed: ${message}`))
  )
  const client = HttpClient.make((request) =>
    Effect.map(Effect.andThen(refresh, Clock.currentTimeMillis), (now) =>
      HttpClientResponse.fromWeb(
        request,
        last !== undefined && now - last.at < maxStaleMillis
          ? Response.json({ keys: last.keys })
          : new Response(null, { status: 503 })
      )
    )
  )
  // Effect takes only https:, and this URL is no more than a name to it.
  const remote = yield* Jwks.makeRemote({ url: url.href.replace(/^http:/, "https:"), cooldown: cooldownMillis }).pipe(
    Effect.provideService(HttpClient.HttpClient, client),
    Effect.mapError(({ message }) => `The jwksUrl cannot be used: ${message}`)
  )

  return (header: { readonly alg: Jwk.Algorithm; readonly kid?: string }) => {
    const asked = Jwk.AsymmetricAlgorithm.literals.find((each) => each === header.alg)
    if (asked === undefined || asked !== (algorithm ?? asked)) return Effect.succeed([])
    const before = last
    return Effect.mapBoth(remote.resolve({ algorithm: asked, kid: header.kid }), {
      // A key may be newer than our copy of the set, so it is unknown for good only if the issuer has just said so.
      onFailure: (error) => (error.reason._tag === "KeyNotFound" && last === before ? notYet() : error),
      onSuccess: (key) => [key]
    })
  }
})
