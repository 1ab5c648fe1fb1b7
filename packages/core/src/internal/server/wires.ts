import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { Serializer } from "../../../../wire/src/Serializer.ts"
import { Validator } from "../../../../wire/src/Validator.ts"
import type * as Contract from "../../Contract.ts"
import { Protocol, type Wire } from "../../Protocol.ts"
import type { Listener } from "../transport/listeners.ts"

/** Sets up each listener's wire. Listeners wired alike get the same one, and so share the bytes of a broadcast. */
export const wireMaker = (contract: Contract.Any, serverContext: Context.Context<never>) => {
  const made: Array<{ readonly parts: ReadonlyArray<unknown>; readonly wire: Wire }> = []
  return Effect.fnUntraced(function* (listener: Listener) {
    // The rest of its services are the server's.
    const wiring = Context.pick(Protocol, Serializer, Validator)(listener.context)
    const context = Context.merge(serverContext, wiring)
    const protocol = Context.get(context, Protocol)
    const parts = [protocol, Context.get(context, Serializer), Context.get(context, Validator)]
    const same = made.find((other) => other.parts.every((part, index) => part === parts[index]))
    if (same !== undefined) return same.wire
    const wire = yield* Effect.provideContext(protocol(contract), context)
    made.push({ parts, wire })
    return wire
  })
}
