import type * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as LogLevel from "effect/LogLevel"
import * as References from "effect/References"
import { authority } from "../../../../base/src/addresses.ts"
import { system, WantsDebug } from "../../../../base/src/logging.ts"
import type { Timers } from "../../../../base/src/timers.ts"
import { TokenBucket } from "../../../../base/src/tokenBucket.ts"
import type { Peer } from "../../Transport.ts"

/** A connection or a session, as logs name it. */
export interface Subject {
  readonly id: string
  readonly peer: Peer
}

const linesPerSecond = 5

export const logAnnotations = (context: Context.Context<never>, { id, peer }: Subject) => {
  const { host, port } = peer.remoteAddress
  return { ...Context.get(context, References.CurrentLogAnnotations), connection: id, address: authority(host, port) }
}

/** A server's lines about its peers, who can cause most of them at will. */
export class ServerLog {
  private readonly context: Context.Context<never>
  private readonly timers: Timers
  private readonly wantsDebug: ((connection: string) => boolean) | undefined
  private readonly warnings: TokenBucket
  private readonly defects: TokenBucket
  private unlogged = 0

  constructor(context: Context.Context<never>, timers: Timers) {
    this.context = context
    this.timers = timers
    const isDebug = LogLevel.isLessThanOrEqualTo(Context.get(context, References.MinimumLogLevel), "Debug")
    this.wantsDebug = isDebug ? Context.get(context, WantsDebug) : undefined
    this.warnings = new TokenBucket(linesPerSecond, timers.now())
    this.defects = new TokenBucket(linesPerSecond, timers.now())
  }

  /** Runs an Effect with the subject's tags on its log lines. */
  run(subject: Subject | undefined, effect: Effect.Effect<void>): Fiber.Fiber<void> {
    const { context } = this
    const tagged = subject && Context.add(context, References.CurrentLogAnnotations, logAnnotations(context, subject))
    return Effect.runForkWith(tagged ?? context)(effect)
  }

  /** The text is not built unless the level is on. */
  debug(subject: Subject, text: () => string): void {
    if (this.wantsDebug?.(subject.id)) this.run(subject, system(Effect.logDebug(text())))
  }

  /** Past a rate it is only counted, and the next line says how many were. */
  warn(subject: Subject | undefined, text: () => string): void {
    if (!this.warnings.take(this.timers.now())) {
      this.unlogged++
      return subject && this.debug(subject, text)
    }
    const skipped = this.unlogged === 0 ? "" : ` (${this.unlogged} such lines before it were left out)`
    this.unlogged = 0
    this.run(subject, system(Effect.logWarning(text() + skipped)))
  }

  /** Has a rate too: while a database is away, every handshake dies of it. */
  died(subject: Subject, cause: Cause.Cause<unknown>): void {
    if (this.defects.take(this.timers.now())) this.run(subject, system(Effect.logError("A connection failed", cause)))
  }
}
