/** Client-side prediction: apply inputs at once, and replay those the server has not seen on top of what it says. */
import { Ring } from "../../base/src/ring.ts"

/** The options of a prediction of a state `S` from inputs `I`. */
export interface Options<S, I> {
  readonly initial: S
  /** The rule the server applies too. It returns a new state, and leaves the given one as it is. */
  readonly step: (state: S, input: I) => S
  /** The most inputs that may await the server. 128 by default. */
  readonly capacity?: number | undefined
}

/** A state that runs ahead of the server's. */
export interface Prediction<S, I> {
  /** The server's last word, with each pending input applied. */
  readonly state: S
  /** How many inputs the server has yet to confirm. */
  readonly pending: number
  /** Applies an input, and returns the number to send with it, from 1. When full it returns undefined: send nothing. */
  readonly apply: (input: I) => number | undefined
  /** Takes the server's state and the number of the last input in it, 0 for none. A lower number than before is ignored. */
  readonly reconcile: (state: S, lastInput: number) => void
}

/**
 * Shows the player's own input at once, and corrects it when the server's state arrives. Throws a RangeError for a
 * capacity under 1.
 *
 * @example
 * ```ts
 * import { Prediction } from "fiberwire/rooms"
 *
 * const x = Prediction.make({ initial: 0, step: (position, move: number) => position + move })
 * x.apply(5) // 1: send this number with the input
 * x.apply(5) // 2
 * x.reconcile(4, 1) // The server had 4 after input 1, so x.state is now 9
 * ```
 */
export const make = <S, I>({ initial, step, capacity = 128 }: Options<S, I>): Prediction<S, I> => {
  if (!(Number.isInteger(capacity) && capacity >= 1)) throw new RangeError(`capacity must be 1 or more: ${capacity}`)
  const inputs = new Ring<I>(capacity)
  let confirmed = 0
  let predicted = initial

  return {
    get state() {
      return predicted
    },
    get pending() {
      return inputs.size
    },
    apply: (input) => {
      if (inputs.isFull) return undefined
      predicted = step(predicted, input)
      inputs.push(input)
      return confirmed + inputs.size
    },
    reconcile: (state, lastInput) => {
      if (!Number.isSafeInteger(lastInput) || lastInput < confirmed) return
      inputs.take(lastInput - confirmed)
      confirmed = lastInput
      predicted = inputs.all.reduce((current, input) => step(current, input), state)
    }
  }
}
