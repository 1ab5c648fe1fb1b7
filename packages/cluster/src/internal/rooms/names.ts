// The keys and codes of one type of room. The registry says which node to ask, and lets only one have each.
import * as Effect from "effect/Effect"
import { isKey, type JoinRefusal, type LiveRoom } from "../../../../rooms/src/seams.ts"
import { type LocalRooms, nameTaken } from "../../../../rooms/src/seams.ts"
import { BackplaneError, type BrokerPath } from "../backplane.ts"
import type { NodeRecord } from "../node/record.ts"
import type { Registration } from "../node/registry.ts"
import { askHolders, type Home, noRegistry } from "./home.ts"

type Placing = Effect.Effect<string, JoinRefusal>

interface Guarded {
  readonly registration: Registration
  resume: (() => void) | undefined
}

const orUnavailable = <A>(effect: Effect.Effect<A, JoinRefusal | BackplaneError>) =>
  Effect.mapError(effect, (error) => (error instanceof BackplaneError ? noRegistry() : error))

export class RoomNames {
  private readonly home: Home
  private readonly local: LocalRooms
  private readonly type: string
  private readonly guarded = new Map<LiveRoom, Guarded>()

  constructor(home: Home, local: LocalRooms, type: string) {
    this.home = home
    this.local = local
    this.type = type
    // The store looks after a durable room's name.
    if (local.keeper === undefined) for (const room of local.named.values()) this.guard(room)
    local.watchers.add(this.watcher)
  }

  /** It fails rather than miss one. */
  find(name: string): Effect.Effect<string | undefined, JoinRefusal> {
    return Effect.suspend(() => {
      const own = this.home.hasTenure ? this.local.named.get(name) : undefined
      if (own !== undefined) return Effect.succeed(own.id)
      const holders = this.home.node.registry.holders(this.entryOf(name))
      return orUnavailable(Effect.flatMap(holders, (others) => this.findAmong(others, name)))
    })
  }

  /** The id of this node's room of that name. It fails if a node that the asker may not know of might have one. */
  answer(name: string): Effect.Effect<string | undefined, JoinRefusal> {
    const { registry } = this.home.node
    return Effect.flatMap(registry.settled(this.entryOf(name)), () => {
      const id = this.local.named.get(name)?.id
      return id === undefined && registry.missesSome ? Effect.fail(noRegistry()) : Effect.succeed(id)
    })
  }

  /** Runs `create`, which makes a room on this node, unless any node has one of that name. */
  take(name: string, create: Placing): Placing {
    const clear = (others: ReadonlyArray<NodeRecord>) =>
      Effect.flatMap(this.findAmong(others, name), (id) =>
        id === undefined && !this.local.named.has(name) ? Effect.void : Effect.fail(nameTaken())
      )
    const guard = Effect.sync(() => {
      const room = this.local.named.get(name)
      if (room !== undefined) this.guard(room)
    })
    return Effect.acquireUseRelease(
      Effect.sync(() => this.home.node.registry.open(this.entryOf(name))),
      (registration) => orUnavailable(Effect.uninterruptible(registration.take(clear, Effect.tap(create, guard)))),
      (registration) => Effect.sync(registration.close)
    )
  }

  /** Without its lease this node cannot know that no other has opened a room with one of its keys. */
  pauseKeyed(): void {
    for (const [room, guarded] of this.guarded) if (isKey(room.name!)) guarded.resume ??= room.pause()
  }

  stop(): void {
    this.local.watchers.delete(this.watcher)
    for (const room of this.guarded.keys()) this.release(room)
  }

  private entryOf(name: string): BrokerPath {
    return ["rooms", this.type, name]
  }

  private findAmong(others: ReadonlyArray<NodeRecord>, name: string): Effect.Effect<string | undefined, JoinRefusal> {
    return Effect.map(askHolders(this.home, others, { is: "find", type: this.type, name }), ([first]) => first?.answer)
  }

  private guard(room: LiveRoom): void {
    const guarded: Guarded = { registration: this.home.node.registry.open(this.entryOf(room.name!)), resume: undefined }
    this.guarded.set(room, guarded)
    guarded.registration.guard((isKept) => {
      if (!isKept) return room.abandon("Another room took this one's name while its node was cut off")
      if (!this.home.node.isInTouch()) return
      const { resume } = guarded
      guarded.resume = undefined
      resume?.()
    })
  }

  private release(room: LiveRoom): void {
    const guarded = this.guarded.get(room)
    this.guarded.delete(room)
    guarded?.registration.close()
  }

  private readonly watcher = (room: LiveRoom): void => {
    if (!room.isOpen) this.release(room)
  }
}
