import * as Effect from "effect/Effect"
import type * as Contract from "../../Contract.ts"
import type { Users } from "../../Users.ts"
import { both, Broadcast, pushTo } from "./broadcast.ts"
import type { HubState } from "./hubState.ts"

export const openUsers = <C extends Contract.Any>(hub: HubState, contract: C): Users<C> => {
  const sessionsOf = (userId: string) => hub.users.sessionsOf(userId).filter(({ host }) => host.serves(contract))
  return {
    push: (userId) =>
      pushTo(contract, (entry, value) =>
        both(
          hub.users.remote.current?.push(contract, userId, entry, value),
          new Broadcast(entry, value).toAll(sessionsOf(userId))
        )
      ),
    kick: (userId, reason, message) =>
      Effect.suspend(() => {
        const here = Effect.suspend(() =>
          Effect.forEach(sessionsOf(userId), (session) => session.kick(reason, message), { discard: true })
        )
        const there = hub.users.remote.current?.kick(contract, userId, reason, message)
        // A handler that kicks its own user is interrupted by that, and the other nodes must still be told.
        return there === undefined ? here : Effect.uninterruptible(Effect.andThen(here, there))
      }),
    isOnline: (userId) =>
      Effect.suspend(() =>
        sessionsOf(userId).length > 0
          ? Effect.succeed(true)
          : (hub.users.remote.current?.isOnline(contract, userId) ?? Effect.succeed(false))
      )
  }
}
