// Finds a seat's durable room again, after the room has left its process. The client sees only a new snapshot.
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type * as Room from "../../Room.ts"
import { displacement, refuseCall, RoomError } from "../room/messages.ts"
import type { RoomType } from "../room/roomType.ts"

type Farewell = Omit<Room.Left, "roomId">

// Calls wait out a handover. After that they fail at once, so that stale inputs do not pile up.
const callWait = 2000
const patience = 300_000
const retryMillis = 250

const farewellFor = (error: unknown): Farewell | undefined => {
  const reason = error instanceof RoomError ? error.reason : undefined
  if (reason === "AlreadySeated") return displacement
  if (reason === "NotFound") return { reason: "Closed", message: "The room has closed, or no longer holds this seat" }
  return reason === "Unreadable" ? { reason: "Crashed", message: "The room cannot be restored" } : undefined
}

export class Reseating {
  private readonly settled = Deferred.makeUnsafe<boolean>()
  private readonly fiber: Fiber.Fiber<void>

  /** `onEnd` is given why the seat is lost, if it is. */
  constructor(
    { timers, context }: RoomType,
    attempt: Effect.Effect<unknown, unknown>,
    onEnd: (why?: Farewell) => void
  ) {
    const deadline = timers.now() + patience
    const timer = timers.after(callWait, () => Deferred.doneUnsafe(this.settled, Effect.succeed(false)))
    const insist: Effect.Effect<Farewell | undefined> = Effect.catch(Effect.as(attempt, undefined), (error) => {
      const farewell = farewellFor(error)
      if (farewell !== undefined) return Effect.succeed(farewell)
      if (timers.now() < deadline) return Effect.delay(insist, retryMillis)
      return Effect.succeed<Farewell>({ reason: "Crashed", message: "The room could not be reached for five minutes" })
    })
    // The room that let go may be on the stack.
    this.fiber = Effect.runForkWith(context)(Effect.map(Effect.andThen(Effect.yieldNow, insist), onEnd))
    this.fiber.addObserver(() => {
      timers.cancel(timer)
      Deferred.doneUnsafe(this.settled, Effect.succeed(true))
    })
  }

  /** Runs a call once the seat is back. */
  whenBack<A>(call: () => Effect.Effect<A, unknown>): Effect.Effect<A, unknown> {
    return Effect.flatMap(Deferred.await(this.settled), (isOver) =>
      isOver ? call() : refuseCall("unavailable", "The room is moving to another node")
    )
  }

  stop(): void {
    this.fiber.interruptUnsafe()
  }
}
