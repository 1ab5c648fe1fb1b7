import * as Effect from "effect/Effect"
import type * as Redacted from "effect/Redacted"
import * as Stream from "effect/Stream"
import type * as Contract from "../../../core/src/Contract.ts"
import { builtIn, type Entry, tableOf } from "../../../core/src/seams.ts"
import type { CallOptions } from "../../../core/src/Session.ts"
import type { CallFailure, Disconnected } from "../../../wire/src/Errors.ts"
import type { Client, Connection, State } from "../Client.ts"
import { reveal } from "./dial.ts"
import type { Supervisor } from "./supervisor.ts"
import { Topic } from "./topic.ts"

/** The names that a client keeps for itself. */
export type Reserved = "on" | "connection" | "then"

export const call = (supervisor: Supervisor, entry: Entry, value: unknown, options?: CallOptions) =>
  supervisor.withSession((session) =>
    entry.route.kind === "command"
      ? session.command(entry, value)
      : session.endpoint.outbound.request(entry, value, options?.timeout)
  )

export const subscribe = (supervisor: Supervisor, entry: Entry, value: unknown) =>
  Stream.unwrap(supervisor.withSession((session) => Effect.succeed(session.endpoint.outbound.stream(entry, value))))

export const refresh = (supervisor: Supervisor, token: string | Redacted.Redacted) =>
  Effect.map(call(supervisor, builtIn.refresh, reveal(token)), () => supervisor.refreshed(token)) as Effect.Effect<
    void,
    CallFailure
  >

const supervisors = new WeakMap<object, Supervisor>()

/** What is behind a client of either kind, for the modules that build on one. */
export const supervisorOf = (client: { readonly connection: object }): Supervisor => {
  const supervisor = supervisors.get(client.connection)
  if (supervisor === undefined) throw new TypeError("Expected a client from Client.make or PromiseClient.connect")
  return supervisor
}

/** Builds a client object: a member for each server route, and the given ones. */
export const facade = (
  supervisor: Supervisor,
  method: (entry: Entry) => unknown,
  subscription: (topic: Topic<unknown, Disconnected>) => unknown,
  connection: object
): never => {
  supervisors.set(connection, supervisor)
  // A `then` would make a Promise take the client for another Promise.
  const entries = [...tableOf(supervisor.contract.server).values()].filter(({ name }) => name !== "then")
  return {
    ...Object.fromEntries(entries.map((entry) => [entry.name, method(entry)])),
    on: Object.fromEntries(Array.from(supervisor.topics, ([name, topic]) => [name, subscription(topic)])),
    connection
  } as never
}

const changes = (supervisor: Supervisor): Stream.Stream<State> =>
  Stream.unwrap(
    Effect.gen(function* () {
      const topic = new Topic<State, never>()
      const watch = (state: State) => {
        topic.offer(state)
        if (state._tag === "Closed") topic.end(undefined, true)
      }
      watch(supervisor.state)
      supervisor.watchers.add(watch)
      yield* Effect.addFinalizer(() => Effect.sync(() => supervisor.watchers.delete(watch)))
      return topic.stream
    })
  )

export const effectFacade = <C extends Contract.Any>(supervisor: Supervisor): Client<C> => {
  const connection: Connection = {
    state: Effect.sync(() => supervisor.state),
    changes: changes(supervisor),
    closed: Effect.map(
      supervisor.awaitState((state) => state._tag === "Closed"),
      (state) => (state as Extract<State, { _tag: "Closed" }>).why
    ),
    traffic: Effect.sync(() => supervisor.traffic),
    refresh: (token) => refresh(supervisor, token)
  }
  return facade(
    supervisor,
    (entry) => (value: unknown, options?: CallOptions) =>
      entry.route.kind === "stream" ? subscribe(supervisor, entry, value) : call(supervisor, entry, value, options),
    (topic) => topic.stream,
    connection
  )
}
