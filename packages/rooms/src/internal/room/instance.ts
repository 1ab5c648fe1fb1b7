import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { Broadcast, type Entry, type ServerSession } from "../../../../core/src/seams.ts"
import type * as Room from "../../Room.ts"
import type { Instance } from "./api.ts"
import { notWork } from "./expect.ts"
import type { LiveRoom } from "./liveRoom.ts"
import { shownName } from "./names.ts"
import { roomTimers } from "./roomTimers.ts"
import type { SeatLink } from "./seatLink.ts"

const pushTo = (links: ReadonlyArray<SeatLink>, entry: Entry, value: unknown) => {
  const sessions: Array<ServerSession> = []
  const others: Array<SeatLink> = []
  for (const link of links) {
    if (link.session === undefined) others.push(link)
    else sessions.push(link.session)
  }
  const near = new Broadcast(entry, value).toAll(sessions)
  if (others.length === 0) return near
  const shared = {}
  return Effect.andThen(
    Effect.forEach(others, (link) => link.push(entry, value, shared), { discard: true }),
    near
  )
}

const broadcast = (room: LiveRoom, ids: () => Iterable<string>, entry: Entry, value: unknown) =>
  Effect.suspend(() => {
    const links: Array<SeatLink> = []
    for (const id of ids()) {
      const link = (room.members.get(id) ?? room.spectators.get(id))?.link
      if (link !== undefined) links.push(link)
    }
    return room.outlet.push(value, (sent) => pushTo(links, entry, sent))
  })

/** The object that a room's own code gets. */
export const instanceOf = (room: LiveRoom, state: unknown, restored: boolean): Instance<Room.Any> => {
  const { turns, members, spectators } = room
  const { key, code } = shownName(room.name)
  const everyone = () => (spectators.size === 0 ? members.keys() : [...members.keys(), ...spectators.keys()])
  const to = (ids: () => Iterable<string>) =>
    room.type.pushFor({ push: (entry, value) => broadcast(room, ids, entry, value) })
  return {
    id: room.id,
    settings: room.settings,
    restored,
    key,
    code,
    get capacity() {
      return room.capacity
    },
    setCapacity: (capacity) => Effect.sync(() => room.setCapacity(capacity)),
    get metadata() {
      return room.metadata
    },
    setMetadata: (changes) => Effect.sync(() => room.setMetadata(changes)),
    get listed() {
      return !room.isPrivate
    },
    setListed: (listed) => Effect.sync(() => room.setListed(listed)),
    state: state as never,
    members,
    spectators,
    broadcast: to(everyone),
    afterState: (push) => notWork(push, "afterState") ?? Effect.sync(() => room.afterState(push)),
    except: ({ id }) => to(() => [...everyone()].filter((other) => other !== id)),
    to: (ids) => to(() => ids),
    get locked() {
      return room.locked
    },
    lock: Effect.sync(() => room.setLocked(true)),
    unlock: Effect.sync(() => room.setLocked(false)),
    close: (message) => Effect.sync(() => room.close(message)),
    ...roomTimers(room),
    alarm: (name, payload, fire) => Effect.sync(() => room.alarms.declare(name, payload, fire)),
    outside: (work) => notWork(work, "outside") ?? turns.outside(work),
    turn: (work) => notWork(work, "turn") ?? turns.turn(work),
    fork: (work) => {
      const watched = Effect.onError(notWork(work, "fork") ?? work, (cause) =>
        Effect.sync(() => Cause.hasDies(cause) && room.crash(cause))
      )
      return Effect.map(Effect.forkDetach(watched, { startImmediately: true }), (fiber) => turns.adopt(fiber))
    }
  }
}
