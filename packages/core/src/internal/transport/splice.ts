import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { Timer, Timers } from "../../../../base/src/timers.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import type { InletListener } from "./inlet.ts"
import { inletOf, type Socket } from "./socket.ts"

/** Copies until `from` ends. It reads no more while `to` is full, which in the end stops the sender. */
const pump = (from: Socket, to: Socket, onClosed: () => void): Effect.Effect<void, Disconnected> => {
  const inlet = inletOf(to)
  let wake: (() => void) | undefined
  const owner: InletListener | undefined = inlet.listen({
    socketHolds: () => owner?.socketHolds(),
    socketDrained: () => wake?.(),
    socketEnded: () => owner?.socketEnded(),
    socketClosed: () => {
      owner?.socketClosed()
      onClosed()
      wake?.()
    }
  })
  return Stream.runForEachArray(from.incoming, (chunks) =>
    Effect.callback<void>((resume) => {
      wake = () => resume(Effect.void)
      if (inlet.isClosed || to.write(chunks, true)) wake()
    })
  )
}

/** Joins a client's socket to a tunnel until either ends. It closes the tunnel, and leaves the client to its caller. */
export const splice = (
  client: Socket,
  tunnel: Socket,
  timers: Timers,
  closeTimeout: number
): Effect.Effect<never, Disconnected> =>
  Effect.suspend(() => {
    let timer: Timer | undefined
    // One side is gone, and the other may never read what is left for it.
    const giveUpSoon = () => {
      timer ??= timers.after(closeTimeout, () => {
        client.destroy()
        tunnel.destroy()
      })
    }
    return Effect.raceFirst(pump(client, tunnel, giveUpSoon), pump(tunnel, client, giveUpSoon)).pipe(
      // A goodbye or a kick may be among the last bytes, so a clean end lets them leave.
      Effect.onExit((exit) =>
        Effect.sync(() => {
          giveUpSoon()
          inletOf(tunnel).discard()
          if (exit._tag === "Success") tunnel.end()
          else tunnel.destroy()
        })
      ),
      Effect.andThen(Effect.fail(new Disconnected({ reason: "Closed", message: "The relayed connection ended" })))
    )
  })
