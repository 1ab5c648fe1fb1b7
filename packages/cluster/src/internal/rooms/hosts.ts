// What a matcher knows of the nodes that take rooms of one type, from their reports.
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type { Home } from "./home.ts"
import { parseReport, type Report } from "./messages.ts"
import type { RoomPeer } from "./peer.ts"
import type { Reporter } from "./reporter.ts"
import { Vacancies, type Vacancy } from "./vacancies.ts"

export interface RoomHost {
  /** Undefined for this node. */
  readonly peer: RoomPeer | undefined
  readonly rooms: Map<string, Vacancy<RoomHost | undefined>>
  /** Undefined until its first report. */
  load: number | null | undefined
  /** Rooms that it has been asked to make, and that `load` does not count yet. */
  creating: number
}

// A node that is slower than this with its first report is left out until it comes.
const firstReportMillis = 500
const ownReader = { isReachable: true, isClosed: false }

export class RoomHosts {
  readonly vacancies = new Vacancies<RoomHost | undefined>()
  private readonly home: Home
  private readonly reporter: Reporter
  private readonly type: string
  private readonly hosts = new Map<RoomPeer | undefined, RoomHost>()
  private readonly awaited = new Set<Deferred.Deferred<void>>()

  constructor(home: Home, reporter: Reporter, type: string) {
    this.home = home
    this.reporter = reporter
    this.type = type
  }

  /** Up to date for this node, which comes first. */
  get all(): ReadonlyArray<RoomHost> {
    this.reporter.flush()
    return [...this.hosts.values()]
  }

  /** Waits for the first reports of the nodes that `follow` added. */
  readonly ready = Effect.suspend(() => Effect.forEach([...this.awaited], Deferred.await, { discard: true }))

  /** Follows this node and these others, or with none given, no node at all. */
  follow(peers: ReadonlyArray<RoomPeer> | undefined): void {
    const wanted = new Set(peers && [undefined, ...peers])
    for (const host of this.hosts.values()) if (!wanted.has(host.peer)) this.drop(host)
    for (const peer of wanted) if (!this.hosts.has(peer)) this.add(peer)
  }

  hear(peer: RoomPeer, report: Report): void {
    const host = this.hosts.get(peer)
    // One that comes before the first answer is of an earlier watch.
    if (host?.load !== undefined) this.apply(host, report)
  }

  private add(peer: RoomPeer | undefined): void {
    const host: RoomHost = { peer, rooms: new Map(), load: undefined, creating: 0 }
    this.hosts.set(peer, host)
    if (peer === undefined) {
      return this.apply(
        host,
        this.reporter.watch(ownReader, (report) => this.apply(host, report))
      )
    }
    const { timers, context } = this.home.node
    const heard = Deferred.makeUnsafe<void>()
    const goOn = () => void (this.awaited.delete(heard) && Deferred.doneUnsafe(heard, Effect.void))
    const timer = timers.after(firstReportMillis, goOn)
    this.awaited.add(heard)
    Effect.runForkWith(context)(peer.request({ is: "watch", type: this.type })).addObserver((exit) => {
      const report = exit._tag === "Success" ? parseReport(exit.value) : undefined
      if (this.hosts.get(peer) === host) {
        if (report === undefined) this.hosts.delete(peer)
        else this.apply(host, report)
      }
      timers.cancel(timer)
      goOn()
    })
  }

  private drop({ peer, rooms }: RoomHost): void {
    this.hosts.delete(peer)
    for (const room of rooms.values()) this.vacancies.change(room, { free: 0 })
    if (peer === undefined) this.reporter.unwatch(ownReader)
    else peer.tell({ is: "unwatch", type: this.type })
  }

  private apply(host: RoomHost, { load, rooms }: Report): void {
    host.load = load
    for (const [id, free, createdAt, terms] of rooms) {
      const room = host.rooms.get(id) ?? this.vacancies.make({ id, host, createdAt })
      this.vacancies.change(room, { free, terms })
      if (free > 0) host.rooms.set(id, room)
      else host.rooms.delete(id)
    }
  }
}
