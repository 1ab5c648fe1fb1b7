import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Scheduler from "effect/Scheduler"
import type * as Scope from "effect/Scope"
import { Timers } from "../../../base/src/timers.ts"
import { hostOf, MemorySocket } from "../../../core/src/seams.ts"
import type { Acceptor, Dialer, Transport } from "../../../core/src/Transport.ts"
import { Vaults } from "../../../rooms/src/seams.ts"
import { Disconnected } from "../../../wire/src/Errors.ts"
import type { Direction, Link, LinkOptions } from "../TestNetwork.ts"

// Between two deliveries lie a flush and a few of Effect's own yields.
const quietTurns = 12
const directions = ["toServer", "toClient"] as const

interface Faults {
  readonly paused: boolean
  readonly delay: number
}

/** Set while a restartable server is built, so that each build listens where the clients already dial. */
export const LastingNetwork = Context.Reference<Network | undefined>("fiberwire/LastingNetwork", {
  defaultValue: () => undefined
})

export class Network implements Transport {
  readonly url = "memory://server"
  readonly timers: Timers
  private readonly dispatcher: Scheduler.SchedulerDispatcher
  private readonly sockets = new Set<MemorySocket>()
  private acceptor: Acceptor | undefined = undefined
  private activity = 0
  private lastPort = 0

  static readonly make: Effect.Effect<Network, never, Scope.Scope> = Effect.acquireRelease(
    Effect.map(Effect.context<never>(), (context) => new Network(context)),
    (network) => Effect.sync(() => network.timers.stop())
  )

  static readonly of = (service: unknown): Network => service as Network

  private constructor(context: Context.Context<never>) {
    this.timers = new Timers(context)
    this.dispatcher = Context.get(context, Scheduler.Scheduler).makeDispatcher()
  }

  readonly soon = (task: () => void): void => {
    this.activity++
    this.dispatcher.scheduleTask(task, 0)
  }

  readonly listen = (acceptor: Acceptor) =>
    Effect.acquireRelease(
      Effect.sync(() => ((this.acceptor = acceptor), this.url)),
      // A server that crashed may get here after the next one has started.
      () => Effect.sync(() => void (this.acceptor === acceptor && (this.acceptor = undefined)))
    ).pipe(
      // One commit may lead to the next with no message between them, and `settle` waits for them all.
      Effect.tap(() => {
        // A test's own acceptor has no host.
        const vaults = "host" in acceptor ? hostOf(acceptor).hub.part(Vaults) : undefined
        return vaults?.onCommit.extend(() => this.activity++) ?? Effect.void
      })
    )

  /** The server is gone: nothing listens, and every connection is reset. */
  crash(): void {
    this.acceptor = undefined
    for (const socket of Array.from(this.sockets)) socket.reset()
  }

  readonly settle: Effect.Effect<void> = Effect.gen({ self: this }, function* () {
    for (let quiet = 0; quiet < quietTurns; quiet++) {
      const before = this.activity
      yield* Effect.yieldNow
      if (this.activity !== before) quiet = 0
    }
  })

  dialer(): Dialer {
    return (url) => this.link({}).dial(url)
  }

  link({ address = "127.0.0.1", kind = "bytes" }: LinkOptions): Link & { readonly dial: Dialer } {
    const faults: Record<Direction, Faults> = {
      toServer: { paused: false, delay: 0 },
      toClient: { paused: false, delay: 0 }
    }
    const open = new Set<MemorySocket>()
    let latest: ReadonlyArray<MemorySocket> = []
    let offline = false
    const change = (direction: Direction | undefined, fault: Partial<Faults>) =>
      Effect.sync(() => {
        for (const way of direction ? [direction] : directions) faults[way] = { ...faults[way], ...fault }
        for (const socket of open) for (const end of [socket, socket.other]) end.pumpSoon()
      })
    const medium = {
      kind,
      timers: this.timers,
      soon: this.soon,
      faultsOf: (writer: string) => faults[writer === "client" ? "toServer" : "toClient"],
      onClosed: (end: MemorySocket) => {
        open.delete(end)
        this.sockets.delete(end)
      }
    }
    return {
      dial: () =>
        Effect.suspend(() => {
          if (offline || this.acceptor === undefined) {
            return Effect.fail(new Disconnected({ reason: "Unreachable", message: "Nothing answers at this address" }))
          }
          const localAddress = { host: address, port: ++this.lastPort }
          const client = new MemorySocket(medium, { remoteAddress: { host: "127.0.0.1", port: 0 }, localAddress })
          latest = [client, client.other]
          open.add(client).add(client.other)
          this.sockets.add(client).add(client.other)
          this.acceptor.accept(client.other)
          return Effect.succeed(client)
        }),
      cut: Effect.sync(() => latest.forEach((end) => end.reset())),
      halfOpen: Effect.sync(() => latest.forEach((end) => end.swallow())),
      pause: (direction) => change(direction, { paused: true }),
      unpause: (direction) => change(direction, { paused: false }),
      delay: (duration, direction) => change(direction, { delay: Duration.toMillis(duration) }),
      setOffline: (value) => Effect.sync(() => void (offline = value))
    }
  }
}
