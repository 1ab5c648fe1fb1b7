// Connections to a server. The driver's own pool makes an interrupted call wait seconds for a server that hangs.
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import type { SqlError } from "effect/sql/SqlError"
import type { Database, Run } from "./database.ts"
import { isLocked } from "./errors.ts"

interface Link {
  readonly scope: Scope.Closeable
  run: Run | undefined
}

/** Lends a connection for each call, and closes it unless the call succeeds. */
export const makeConnections = (
  connect: Effect.Effect<Run, SqlError, Scope.Scope>
): Effect.Effect<Database["use"], never, Scope.Scope> =>
  Effect.map(Effect.scope, (scope) => {
    const lanes = { lease: Semaphore.makeUnsafe(1), commit: Semaphore.makeUnsafe(1), other: Semaphore.makeUnsafe(4) }
    const idle: Array<Link> = []
    const close = (links: ReadonlyArray<Link>) =>
      Effect.forEach(links, (link) => Scope.close(link.scope, Exit.void), { discard: true })

    return (lane, work) =>
      lanes[lane].withPermit(
        Effect.uninterruptibleMask((restore) =>
          Effect.gen(function* () {
            const link = idle.pop() ?? { scope: Scope.forkUnsafe(scope), run: undefined }
            const call = Effect.gen(function* () {
              link.run ??= yield* Scope.provide(connect, link.scope)
              return yield* work(link.run)
            })
            // In a fiber of its own, so that the connection is closed first and the driver has nothing to wait for.
            const fiber = yield* Effect.forkDetach(call, { startImmediately: true })
            const exit = yield* Effect.exit(restore(Fiber.join(fiber)))
            if (Exit.isSuccess(exit)) idle.push(link)
            else {
              // What broke this connection has most likely broken the idle ones too.
              const isAlone = exit.cause.reasons.some((reason) => reason._tag === "Fail" && isLocked(reason.error))
              yield* close(isAlone ? [link] : [link, ...idle.splice(0)])
              fiber.interruptUnsafe()
            }
            return yield* exit
          })
        )
      )
  })
