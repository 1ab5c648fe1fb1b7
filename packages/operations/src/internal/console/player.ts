// One session of the playground: a real client, on a socket in memory.
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { call, subscribe, Supervisor } from "../../../../client/src/seams.ts"
import { Protocol, type Wire } from "../../../../core/src/Protocol.ts"
import { type Entry, type Host, MemorySocket, tableOf } from "../../../../core/src/seams.ts"
import { BadData, callFailed, type DataCodec } from "../../../../wire/src/seams.ts"
import { Serializer } from "../../../../wire/src/Serializer.ts"
import { Validator } from "../../../../wire/src/Validator.ts"
import type { PlayBatch, PlayEvent } from "./api.ts"
import { exampleOf, fromJsonText } from "./example.ts"
import { consoleError } from "./guard.ts"
import { clipped, preview } from "./preview.ts"
import { PageFeed } from "./feed.ts"

const keptEvents = 200
const maxText = 8000
const maxCalls = 16
// Items are taken at a person's pace, so that an endless stream does not keep the node busy.
const itemPause = 20

const dial = (host: Host, wire: Wire) =>
  Effect.sync(() => {
    const address = { host: "console", port: 0 }
    const peer = { remoteAddress: address, localAddress: address }
    const near = new MemorySocket(
      { kind: "bytes", timers: host.engine.timers, soon: (task) => host.engine.soon(task) },
      peer
    )
    host.accept(wire, near.other)
    return near
  })

const shownBytes = (bytes: Uint8Array): string => {
  const start = Buffer.from(bytes.subarray(0, maxText))
  const text = start.toString()
  const isText = !/\uFFFD(?!$)|[^\P{Cc}\s]/u.test(text)
  return `${bytes.length} bytes: ${isText ? JSON.stringify(text) : clipped(start.toString("hex", 0, 9), 16)}`
}

const shown = (codec: DataCodec, value: unknown): string => {
  if (codec.isVoid) return ""
  if (value instanceof Uint8Array) return shownBytes(value)
  const encoded = codec.toEncoded(value)
  return JSON.stringify(preview(encoded instanceof BadData ? value : encoded, maxText)) ?? ""
}

const shownError = ({ error }: Entry, failure: unknown): string => {
  if (!(error.toEncoded(failure) instanceof BadData)) return shown(error, failure)
  const reason = Predicate.hasProperty(failure, "reason") ? `${String(failure.reason)}: ` : ""
  return clipped(reason + (failure instanceof Error ? failure.message : String(failure)), maxText)
}

/** Connects until the scope closes. Both ends speak the default wire, whichever the listeners do. */
export const makePlayer = Effect.fnUntraced(
  function* (host: Host, token: string | undefined) {
    const events = new PageFeed<PlayEvent>(keptEvents)
    const now = () => host.clock.currentTimeMillisUnsafe()
    const note = (kind: PlayEvent["kind"], route: string, text: string, millis?: number) =>
      Effect.sync(() => events.push({ time: now(), kind, route, text, millis }))

    const receive =
      ({ name, route, payload }: Entry) =>
      (value: unknown) => {
        const kind = route.kind !== "command" ? "asked" : value instanceof Uint8Array ? "bytes" : "push"
        const noted = note(kind, name, shown(payload, value))
        if (route.kind === "command") return noted
        const answer = Effect.flatMap(Effect.andThen(noted, exampleOf(route.success)), (example) =>
          example ? Effect.succeed(example.value) : Effect.fail(callFailed("unavailable", "The console has no answer"))
        )
        return route.kind === "stream" ? Stream.fromEffect(answer) : answer
      }

    const wire = yield* Effect.orDie(Protocol.use((protocol) => protocol(host.contract)))
    const client = yield* Supervisor.start<never>(host.contract, {
      url: "console:",
      dialer: () => dial(host, wire),
      token,
      reconnect: false,
      handlers: Object.fromEntries(Array.from(tableOf(host.contract.client), ([name, entry]) => [name, receive(entry)]))
    })
    const sessionId = client.session?.id ?? ""
    const calls = yield* FiberSet.make()
    let closed = false
    yield* client
      .awaitState(({ _tag }) => _tag === "Closed")
      .pipe(
        Effect.tap((state) => note("closed", "", "why" in state ? `${state.why.reason}: ${state.why.message}` : "")),
        Effect.map(() => (closed = true)),
        Effect.forkScoped
      )

    const perform = (entry: Entry, value: unknown) => {
      const { name, route, success } = entry
      const start = now()
      const last = (kind: PlayEvent["kind"], text = "") => note(kind, name, text, now() - start)
      const item = (next: unknown) => Effect.andThen(note("item", name, shown(success, next)), Effect.sleep(itemPause))
      const work: Effect.Effect<unknown, unknown> =
        route.kind === "stream" ? Stream.runForEach(subscribe(client, entry, value), item) : call(client, entry, value)
      return Effect.onExit(work, (exit) => {
        if (exit._tag === "Success") {
          if (route.kind === "command") return Effect.void
          return route.kind === "stream" ? last("end") : last("reply", shown(success, exit.value))
        }
        if (Cause.hasInterruptsOnly(exit.cause)) return last("end", "Stopped")
        return last("error", shownError(entry, Cause.squash(exit.cause)))
      })
    }

    const send = Effect.fnUntraced(function* (route: string, text: string) {
      const entry = tableOf(host.contract.server).get(route)
      if (entry === undefined) return yield* consoleError(404, "The contract has no such route")
      const value = entry.payload.isVoid
        ? undefined
        : yield* Effect.mapError(fromJsonText(entry.route.payload, text), ({ message }) =>
            consoleError(400, clipped(message, maxText))
          )
      if ((yield* FiberSet.size(calls)) >= maxCalls)
        return yield* consoleError(429, `${maxCalls} calls are running already`)
      yield* note("sent", route, shown(entry.payload, value))
      yield* FiberSet.run(calls, Effect.ignore(perform(entry, value)))
    })

    return {
      sessionId,
      send,
      stop: FiberSet.clear(calls),
      read: (cursor: number) =>
        Effect.map(FiberSet.size(calls), (running): PlayBatch => ({ ...events.since(cursor), running, closed }))
    }
  },
  Effect.updateContext((context: Context.Context<Scope.Scope>) =>
    Context.omit(Protocol, Serializer, Validator)(context)
  )
)

export type Player = Effect.Success<ReturnType<typeof makePlayer>>
