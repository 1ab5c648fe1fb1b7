// What a back end may send over a link, and how each reaches the client.
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import type * as Contract from "../../../../core/src/Contract.ts"
import { Bindings, Entry, tableOf } from "../../../../core/src/seams.ts"
import { CallError, Disconnected } from "../../../../wire/src/Errors.ts"
import type { BackendLink } from "./backendLink.ts"
import { bindEntry } from "./messages.ts"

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

const relay = (bindings: Bindings, entry: Entry) => {
  const { route } = entry
  const answering = new Entry(entry.name, { ...route, error: Schema.Union([route.error, Schema.String]) })
  bindings.add(route.kind === "command" ? entry : answering, (value, { session }: BackendLink) =>
    route.kind === "command"
      ? session.pushValue(entry, value)
      : route.kind === "request"
        ? Effect.catch(session.askValue(entry, value, untimed), passOn)
        : Stream.catch(session.askStream(entry, value), (error) => Stream.fromEffect(passOn(error)))
  )
}

/** The bindings of a link, for the whole contract of its front. */
export const clientBindings = ({ client }: Contract.Any): Bindings => {
  const bindings = new Bindings()
  for (const entry of tableOf(client).values()) relay(bindings, entry)
  bindings.add(bindEntry, (userId: string, { session }: BackendLink) => session.bind(userId))
  return bindings
}
