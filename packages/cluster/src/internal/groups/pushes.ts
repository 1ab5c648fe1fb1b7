// A push on its way between nodes, and from there to this node's sessions.
import * as Effect from "effect/Effect"
import { quoted, system } from "../../../../base/src/logging.ts"
import { Ring } from "../../../../base/src/ring.ts"
import {
  Broadcast,
  type Choice,
  type Entry,
  type Host,
  type ServerSession,
  tableOf
} from "../../../../core/src/seams.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import { messagePack } from "../../../../wire/src/Format.ts"
import { BadData } from "../../../../wire/src/seams.ts"
import type { BrokerPath } from "../backplane.ts"
import type { Messenger } from "./messenger.ts"

// The sender is trusted, so this only keeps the decoder within the stack.
const maxDepth = 512
const maxWaiting = 1024
const logEveryMillis = 1000

export class Pushes {
  private readonly messenger: Messenger
  /** What waits behind a session's outbound middleware, so that its order holds and no other session waits. */
  private readonly lanes = new Map<ServerSession, Ring<Effect.Effect<void>>>()
  private lastLog = -Infinity

  constructor(messenger: Messenger) {
    this.messenger = messenger
  }

  send(
    subject: BrokerPath,
    entry: Entry,
    value: unknown,
    to?: Choice & { readonly contracts?: ReadonlyArray<string> }
  ): Effect.Effect<void> {
    const body = entry.payload.encode(value, messagePack)
    if (body instanceof BadData) return entry.unsendable(body)
    this.messenger.publish(subject, { kind: "push", route: entry.name, ...to }, body)
    return Effect.void
  }

  deliver(sessions: Iterable<ServerSession>, route: string, body: Uint8Array): void {
    const byHost = new Map<Host, Array<ServerSession>>()
    for (const session of sessions) {
      if (byHost.get(session.host)?.push(session) === undefined) byHost.set(session.host, [session])
    }
    for (const [host, all] of byHost) {
      const entry = tableOf(host.contract.client).get(route)
      if (entry?.route.kind !== "command") continue
      const value = entry.payload.decode(body, messagePack, maxDepth)
      if (value instanceof BadData) this.warn(`A push to ${quoted(route)} does not fit: ${quoted(value.message)}`)
      else if (host.middleware.outboundFor(route) === undefined && !all.some((session) => this.lanes.has(session))) {
        const outcome = new Broadcast(entry, value).toAll(all)
        if (outcome !== Effect.void) this.messenger.fork(this.logged(outcome))
      } else {
        const broadcast = new Broadcast(entry, value)
        for (const session of all) this.inTurn(session, broadcast.to(session))
      }
    }
  }

  /** Runs after what other nodes sent to the session before. */
  inTurn(session: ServerSession, work: Effect.Effect<void>): void {
    if (session.ended !== undefined) return
    const waiting = this.lanes.get(session)
    if (waiting !== undefined) {
      if (!waiting.isFull) return waiting.push(work)
      return session.end(new Disconnected({ reason: "Overloaded", message: "Too many pushes wait for middleware" }))
    }
    const lane = new Ring(maxWaiting, [work])
    this.lanes.set(session, lane)
    const drain: Effect.Effect<void> = Effect.suspend(() => {
      const next = lane.shift()
      if (next !== undefined) return Effect.andThen(this.logged(next), drain)
      this.lanes.delete(session)
      return Effect.void
    })
    const forget = Effect.sync(() => this.lanes.delete(session))
    session.run(session.fork(Effect.onInterrupt(drain, () => forget)))
  }

  private logged(work: Effect.Effect<void>): Effect.Effect<void> {
    return Effect.catchDefect(work, (defect) => Effect.sync(() => this.warn(quoted(String(defect)))))
  }

  private warn(problem: string): void {
    const now = this.messenger.node.timers.now()
    if (now - this.lastLog < logEveryMillis) return
    this.lastLog = now
    this.messenger.fork(system(Effect.logWarning(`A push from another node was dropped. ${problem}`)))
  }
}
