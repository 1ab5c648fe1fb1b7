import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import * as Stream from "effect/Stream"
import type { Member, Presence } from "../../Groups.ts"
import type { Change } from "./remote.ts"

const maxUnread = 1024

type Step<Info> = readonly [before: Member<Info> | undefined, after: Member<Info> | undefined]

const eventOf = <Info>([before, after]: Step<Info>): Presence<Info> =>
  after === undefined ? { _tag: "Leave", member: before! } : { _tag: "Join", member: after }

/** Past `maxUnread`, only each member's net change is kept: a slow reader skips steps, and still ends up right. */
export const presenceStream = <Info>(watch: (change: Change<Info>) => () => void): Stream.Stream<Presence<Info>> =>
  Stream.unwrap(
    Effect.gen(function* () {
      const steps: Array<Step<Info>> = []
      const net = new Map<string, Step<Info>>()
      const unread = Latch.makeUnsafe()
      const change: Change<Info> = (before, after) => {
        if (steps.length < maxUnread) steps.push([before, after])
        else {
          const { id } = (before ?? after)!
          const first = net.has(id) ? net.get(id)![0] : before
          if (first === undefined && after === undefined) net.delete(id)
          else net.set(id, [first, after])
        }
        // The reader is woken later, since a change may come amid the end of a session.
        if (steps.length === 1) Effect.runFork(unread.open)
      }
      yield* Effect.acquireRelease(
        Effect.sync(() => watch(change)),
        (stop) => Effect.sync(stop)
      )
      const take: Effect.Effect<Arr.NonEmptyReadonlyArray<Presence<Info>>> = Effect.suspend(() => {
        const events = [...steps.splice(0), ...net.values()].map(eventOf)
        net.clear()
        unread.closeUnsafe()
        return Arr.isArrayNonEmpty(events) ? Effect.succeed(events) : Effect.andThen(unread.await, take)
      })
      return Stream.fromPull(Effect.succeed(take))
    })
  )
