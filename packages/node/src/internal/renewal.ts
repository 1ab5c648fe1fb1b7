// Keeps a listener's certificate up to date.
import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import * as Result from "effect/Result"
import { system } from "../../../base/src/logging.ts"
import type { TlsOptions } from "./options.ts"
import { onHangUp } from "./hangUp.ts"
import { checked, errorLine } from "./socketPolicy.ts"
import { digestOf, type Secure, tlsAcceptor } from "./tls.ts"

const checkEvery = "1 minute"

/** Loads now, and again at each SIGHUP and once a minute. Only the first load can fail. */
export const renewingAcceptor = Effect.fnUntraced(function* (place: string, load: () => TlsOptions) {
  let current = yield* checked(place, () => {
    const tls = load()
    return { secure: tlsAcceptor(tls), digest: digestOf(tls) }
  })
  let lastFault: string | undefined

  const renew = (): boolean => {
    const tls = load()
    const digest = digestOf(tls)
    if (digest === current.digest) return false
    current = { secure: tlsAcceptor(tls), digest }
    return true
  }

  // A signal always gets a line. A check says only what is new.
  const check = (signalled: boolean) => {
    const renewed = Result.try({ try: renew, catch: errorLine })
    const known = lastFault
    lastFault = Result.isFailure(renewed) ? renewed.failure : undefined
    if (Result.isFailure(renewed)) {
      if (!signalled && lastFault === known) return Effect.void
      return Effect.logError(`Cannot renew the certificate of ${place}, so the old one stays: ${lastFault}`)
    }
    if (renewed.success) return Effect.logInfo(`Renewed the certificate of ${place}`)
    return signalled ? Effect.logInfo(`The certificate of ${place} has not changed`) : Effect.void
  }

  const requests = yield* Queue.dropping<boolean>(1)
  yield* onHangUp(() => Queue.offerUnsafe(requests, true))
  const next = Effect.timeoutOrElse(Queue.take(requests), { duration: checkEvery, orElse: () => Effect.succeed(false) })
  yield* Effect.forkScoped(Effect.forever(system(Effect.flatMap(next, check))), { startImmediately: true })

  const secure: Secure = (socket, onSecure) => current.secure(socket, onSecure)
  return secure
})
