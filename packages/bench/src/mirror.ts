// What a patch costs a client, from its bytes to the changes that `watch` tells.
import * as Schema from "effect/Schema"
import { changes, Mirror, StateStore } from "../../rooms/src/seams.ts"

export interface MirrorCost {
  readonly form: string
  readonly entries: number
  /** Microseconds a patch, with `watch` alone. */
  readonly watching: number
  /** The same, with a read of `state` after each patch as well. */
  readonly reading: number
}

const Unit = Schema.Struct({ x: Schema.Int, y: Schema.Int })
const World = Schema.Struct({ units: Schema.Record(Schema.String, Unit) })

export const changedEntries = 10
const patchesInRound = 100
const rounds = 7

const messagesFor = (form: "binary" | "json", entries: number) => {
  const units = Object.fromEntries(Array.from({ length: entries }, (_, i) => [`unit${i}`, { x: 0, y: 0 }]))
  const store = new StateStore(World, { units })
  const messages: Array<Uint8Array> = []
  store.addView(form, (bytes) => void messages.push(bytes.slice()))
  store.flush()
  for (let n = 1; n <= rounds * patchesInRound * changedEntries; n++) {
    store.state.units[`unit${(n * 7919) % entries}`]!.x = n
    if (n % changedEntries === 0) store.flush()
  }
  return messages
}

/** The median round, which leaves out the warm-up. */
const costOf = (form: "binary" | "json", [snapshot, ...patches]: Array<Uint8Array>, reads: boolean): number => {
  const mirror = new Mirror(World)
  mirror.apply(snapshot!, form)
  const times = Array.from({ length: rounds }, () => {
    const start = performance.now()
    for (const patch of patches.splice(0, patchesInRound)) {
      const before = mirror.root
      mirror.apply(patch, form)
      const isRight = changes("units.*", before, mirror.root).length === changedEntries && (!reads || mirror.state)
      if (!isRight) throw new Error("The mirror did not follow a patch")
    }
    return ((performance.now() - start) * 1000) / patchesInRound
  })
  return times.toSorted((a, b) => a - b)[rounds >> 1]!
}

export const mirrorCosts = (): ReadonlyArray<MirrorCost> =>
  (["binary", "json"] as const).flatMap((form) =>
    [1000, 10_000].map((entries) => {
      const messages = messagesFor(form, entries)
      return { form, entries, watching: costOf(form, messages, false), reading: costOf(form, messages, true) }
    })
  )
