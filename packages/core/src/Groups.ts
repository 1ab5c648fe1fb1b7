/**
 * Named sets of sessions to broadcast to. Members are plain data and every operation is an Effect, so the same code
 * works when a group spans nodes.
 */
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Stream from "effect/Stream"
import type { CallError } from "../../wire/src/Errors.ts"
import type * as Contract from "./Contract.ts"
import type { Hub } from "./Hub.ts"
import { hubState } from "./internal/server/hubState.ts"
import type { Member } from "./internal/server/memberInfo.ts"
import { openGroup } from "./internal/server/openGroup.ts"
import type { Push, Session } from "./Session.ts"

export type { Member }

/** A member came or went. One that joins again, as with new info, gives another `Join` and no `Leave`. */
export interface Presence<Info = void> {
  readonly _tag: "Join" | "Leave"
  readonly member: Member<Info>
}

// A session of a merged contract joins its parts' groups, whichever part gave it a principal.
type Joiner<C extends Contract.Any> = Omit<Session<C>, "principal">

/** A named set of sessions to broadcast to, such as a chat channel. A broadcast is encoded once for each serializer. */
export interface Group<C extends Contract.Any, Info = void> {
  readonly name: string
  /**
   * Adds a session until it leaves or ends. Joining again replaces its info. Fails past `maxGroups`, and if the info
   * does not fit its Schema.
   */
  readonly join: (session: Joiner<C>, info: Info) => Effect.Effect<void, CallError>
  readonly leave: (session: Joiner<C>) => Effect.Effect<void>
  /** Fails only in a cluster, with `unavailable`, if the other nodes cannot be asked. So does `count`. */
  readonly members: Effect.Effect<ReadonlyArray<Member<Info>>, CallError>
  readonly count: Effect.Effect<number, CallError>
  /** A `Join` for each present member, then each change. A reader 1,024 events behind gets only net changes. */
  readonly presence: Stream.Stream<Presence<Info>>
  /** Pushes to every member. */
  readonly broadcast: Push<C>
  /** Pushes to all but one. */
  readonly except: (member: { readonly id: string }) => Push<C>
  /** Pushes to the members that pass a test. In a cluster it first fetches the members, to test them here. */
  readonly where: (predicate: (member: Member<Info>) => boolean) => Push<C>
}

/**
 * Opens the group of this name, to add sessions to it and broadcast to them. A group exists only while it has members,
 * so this is cheap and needs no cleanup. `info` is the Schema of what each member joins with, such as a display name.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Contract, Groups, Route } from "fiberwire"
 *
 * const Chat = Contract.make("chat", {
 *   server: { enter: Route.request() },
 *   client: { notice: Route.command({ payload: Schema.String }) }
 * })
 *
 * const ChatLive = Chat.toLayer({
 *   enter: Effect.fn(function* (_, session) {
 *     const lobby = yield* Groups.make(Chat, "lobby")
 *     yield* lobby.join(session)
 *     yield* lobby.broadcast.notice("Someone came in")
 *   })
 * })
 * ```
 */
export const make = <C extends Contract.Any, Info = void>(
  contract: C,
  name: string,
  options?: { readonly info?: Schema.Codec<Info, unknown> }
): Effect.Effect<Group<C, Info>, never, Hub> =>
  Effect.map(hubState, (hub) => openGroup(hub, contract, name, options?.info))
