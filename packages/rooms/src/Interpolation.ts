/** Smooth motion from snapshots: draw a little in the past, between the two snapshots around that moment. */
import { Ring } from "../../base/src/ring.ts"

/** The options of a buffer of snapshots. Times are in milliseconds, on any one clock. */
export interface Options<A> {
  /** How far in the past to draw. Two patch intervals ride out one late patch. */
  readonly delay: number
  /** The value at `fraction` of the way between two snapshots. */
  readonly blend: (from: A, to: A, fraction: number) => A
  /** How long to keep going past the newest snapshot, with a `fraction` above 1. 0 by default. */
  readonly extrapolate?: number | undefined
  /** The most snapshots to keep. 32 by default. */
  readonly capacity?: number | undefined
}

/** The recent snapshots of one value. */
export interface Interpolation<A> {
  /** Adds a snapshot. One with the newest's time replaces it; an older one, or a time not finite, is ignored. */
  readonly push: (time: number, value: A) => void
  /** What to draw at `now`. Undefined while there is no snapshot. */
  readonly at: (now: number) => A | undefined
  /** Forgets every snapshot, so that the next is jumped to, as after a teleport. */
  readonly clear: () => void
}

/** The number at `fraction` of the way from one to another. */
export const lerp = (from: number, to: number, fraction: number): number => from + (to - from) * fraction

/**
 * Smooths a value that arrives in steps, such as another player's position. Throws a RangeError for a negative time or
 * a capacity under 2.
 *
 * @example
 * ```ts
 * import { Interpolation } from "fiberwire/rooms"
 *
 * const x = Interpolation.make({ delay: 100, blend: Interpolation.lerp })
 * x.push(1000, 0)
 * x.push(1100, 10)
 * x.at(1150) // 5
 * ```
 */
export const make = <A>({ delay, blend, extrapolate = 0, capacity = 32 }: Options<A>): Interpolation<A> => {
  if (!(Number.isFinite(delay) && delay >= 0 && extrapolate >= 0)) {
    throw new RangeError(`delay and extrapolate must be 0 or more milliseconds: ${delay}, ${extrapolate}`)
  }
  if (!(Number.isInteger(capacity) && capacity >= 2)) throw new RangeError(`capacity must be 2 or more: ${capacity}`)
  const kept = new Ring<{ readonly time: number; readonly value: A }>(capacity)

  return {
    push: (time, value) => {
      const newest = kept.all.at(-1)
      if (!Number.isFinite(time) || (newest !== undefined && time < newest.time)) return
      if (newest?.time === time) kept.keep((snapshot) => snapshot !== newest)
      // What rests is sent nothing. It sets off from where it is drawn now, or it would jump most of its first step.
      else if (newest !== undefined && delay > 0 && extrapolate === 0 && time - delay > newest.time) {
        kept.push({ time: time - delay, value: newest.value })
      }
      kept.push({ time, value })
    },
    at: (now) => {
      const snapshots = kept.all
      let index = snapshots.length - 1
      if (index < 0) return undefined
      const time = Math.min(now - delay, snapshots[index]!.time + extrapolate)
      if (index === 0 || !(time > snapshots[0]!.time)) return snapshots[0]!.value
      while (snapshots[index - 1]!.time >= time) index--
      const from = snapshots[index - 1]!
      const to = snapshots[index]!
      return time === to.time ? to.value : blend(from.value, to.value, (time - from.time) / (to.time - from.time))
    },
    clear: () => void kept.take()
  }
}
