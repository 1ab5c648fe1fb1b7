// What a back end may send over a link, and how each reaches the client.
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import type * as Contract from "../../../../core/src/Contract.ts"
import { Entry, tableOf } from "../../../../core/src/internal/routeTable.ts"
import { pushOne } from "../../../../core/src/internal/server/broadcast.ts"
import type { ServerSession } from "../../../../core/src/internal/server/session.ts"
import { bareBinding, type Binding, type Work } from "../../../../core/src/internal/task.ts"
import type { CallOptions } from "../../../../core/src/Session.ts"
import { CallError, Disconnected } from "../../../../wire/src/Errors.ts"
import { bindEntry } from "./messages.ts"

type Asks = Readonly<Record<string, (value: unknown, options: CallOptions) => unknown>>

// The asker's own timeout counts, and reaches this end as a cancellation.
const untimed = { timeout: Infinity }

const passOn = (error: unknown): Effect.Effect<never, unknown> => {
  // The link is about to end with the client's reason, which is then what the asker fails with.
  if (error instanceof Disconnected) return Effect.never
  if (!(error instanceof CallError)) return Effect.fail(error)
  const { reason, message } = error
  // A bare string goes on the wire as it is, so the asker reads what the client said.
  return Effect.fail(
    reason === "undeclared" ? message : reason === "internal" ? reason : new CallError({ reason, message })
  )
}

const binding = (entry: Entry, handler: (value: unknown, session: ServerSession) => unknown) =>
  bareBinding(entry, (value, link) => handler(value, (link as { readonly session: ServerSession }).session))

const relay = (entry: Entry) => {
  const { name, route } = entry
  if (route.kind === "command") return binding(entry, (value, session) => pushOne(session, entry, value))
  return binding(new Entry(name, { ...route, error: Schema.Union([route.error, Schema.String]) }), (value, session) => {
    const asked = (session.ask as Asks)[name]!(value, untimed)
    return route.kind === "request"
      ? Effect.catch(asked as Work, passOn)
      : Stream.catch(asked as Stream.Stream<unknown, unknown>, (error) => Stream.fromEffect(passOn(error)))
  })
}

/** The bindings of a link, for the whole contract of its front. */
export const clientBindings = ({ client }: Contract.Any): ReadonlyMap<string, Binding> =>
  new Map([
    ...Array.from(tableOf(client).values(), relay),
    binding(bindEntry, (userId, session) => session.bind(userId as string))
  ])
