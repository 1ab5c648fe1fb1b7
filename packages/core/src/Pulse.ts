/** How dead peers are found: on each tick of a Schedule, one sweep counts who has been quiet. */
import * as Context from "effect/Context"
import * as Layer from "effect/Layer"
import * as Schedule from "effect/Schedule"

/** How often connections are checked, and how long one may stay silent before it counts as dead. */
export interface Pulse {
  /** When the ticks come. If it ends, so do the checks. */
  readonly schedule: Schedule.Schedule<unknown>
  /** A peer that is quiet for more ticks than this is dead. */
  readonly limit: number
}

/** The pulse in use. By default Shardy's: a tick each second, and a limit of 3. */
export const Pulse: Context.Reference<Pulse> = Context.Reference<Pulse>("fiberwire/Pulse", {
  defaultValue: () => ({ schedule: Schedule.spaced("1 second"), limit: 3 })
})

/**
 * Changes how soon a silent connection counts as dead: the time between checks, how many it may miss, or both.
 *
 * @example
 * ```ts
 * import { Schedule } from "effect"
 * import { Pulse } from "fiberwire"
 *
 * const Patient = Pulse.layer({ schedule: Schedule.spaced("5 seconds"), limit: 6 })
 * ```
 */
export const layer = (options: Partial<Pulse>): Layer.Layer<never> =>
  Layer.effect(
    Pulse,
    Pulse.useSync((pulse) => ({ schedule: options.schedule ?? pulse.schedule, limit: options.limit ?? pulse.limit }))
  )
