// Names that a room would silently ignore. Types catch few of them: a returned object may have any extra property.
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { quoted, system } from "../../../../base/src/logging.ts"
import type * as Room from "../../Room.ts"
import { madeWith } from "./definition.ts"

const hooks = ["admit", "onJoin", "onLeave", "onCut", "onResume", "onSpectatorJoin", "onSpectatorLeave", "handlers"]
const layerOptions = [
  "state",
  "metadata",
  "holdSeats",
  "durable",
  "spectators",
  "clientsCreate",
  "patchInterval",
  "emptyWait",
  "maxRooms",
  "mailboxSize",
  "turnTimeout",
  "drainTimeout",
  "queue"
]
const queueOptions = ["rating", "size", "window", "maxWaiting", "maxWait"]
const durableOptions = ["checkpoint", "sleepAfter", "expireAfter", "migrations"]
const makeOptions = [
  "state",
  "settings",
  "metadata",
  "join",
  "error",
  "server",
  "client",
  "capacity",
  "principal",
  "version"
]

const uses: ReadonlyArray<readonly [advice: string, names: ReadonlyArray<string>]> = [
  ["Use the hook admit, and fail to refuse a guest. Until then, everybody gets in", ["onAuth", "requestJoin"]],
  ["Put its code in the setup function, which runs once for each room", ["onCreate", "onInit"]],
  ["Use Effect.addFinalizer in the setup", ["onDispose", "onDestroy", "onClose", "onBeforeShutdown"]],
  ["Declare the route in Room.make, and serve it in handlers", ["onMessage", "messages"]],
  ["Use the hook onCut", ["onDrop"]],
  ["Use the option holdSeats", ["allowReconnection"]],
  ["Use the hook onResume", ["onReconnect"]],
  ["Use onLeave for a member who has gone, or onCut for one who may resume", ["onDisconnect"]],
  ["Use room.tick in the setup", ["onTick", "onUpdate", "update", "onBeforePatch", "setSimulationInterval"]],
  ["A defect ends the room and is logged. To go on, catch it with Effect.catchCause", ["onUncaughtException"]],
  ["Use capacity in Room.make", ["maxClients"]],
  ["Use the option patchInterval", ["patchRate"]],
  ["Use the option emptyWait", ["autoDispose"]],
  ["Use settings in Room.make", ["filterBy"]],
  ["Return it from the setup", hooks],
  ["Give it in the options of RoomServer.layer", layerOptions],
  ["Give it to Room.make", makeOptions]
]

const adviceFor = (name: string, known: ReadonlyArray<string>): string =>
  uses.find(([, names]) => names.includes(name))?.[0] ?? `The names that count there are: ${known.join(", ")}`

const unknownIn = (names: ReadonlyArray<string>, known: ReadonlyArray<string>) =>
  names.filter((name) => !known.includes(name))

/** An instance of a class has fields and methods of its own, so only those that look like hooks are suspect. */
const namesOf = (behavior: object): ReadonlyArray<string> => {
  const names: Array<string> = []
  let layers = 0
  for (let at = behavior; at !== null && at !== Object.prototype; at = Object.getPrototypeOf(at), layers++) {
    names.push(...Object.getOwnPropertyNames(at))
  }
  return layers > 1 ? names.filter((name) => /^on[A-Z]/.test(name)) : names
}

const maxWarnings = 64

/** Warns of each mistake once for a type of room. */
export class Mistakes {
  private readonly room: Room.Any
  private readonly context: Context.Context<never>
  private readonly told = new Set<string>()

  constructor(room: Room.Any, context: Context.Context<never>) {
    this.room = room
    this.context = context
  }

  inOptions(options: { readonly queue?: object | undefined; readonly durable?: unknown }): void {
    this.ignored(madeWith.get(this.room) ?? [], makeOptions, "the options of Room.make")
    this.ignored(Object.keys(options), layerOptions, "the options of RoomServer.layer")
    this.ignored(Object.keys(options.queue ?? {}), queueOptions, "the options of its queue")
    this.ignored(Object.keys(options.durable ?? {}), durableOptions, "its option durable")
  }

  /** Throws if the setup's result is no behaviour at all. */
  inBehavior(behavior: unknown): void {
    const expected = "must succeed with an object of hooks and handlers, or with {}"
    if (Predicate.isNullish(behavior) || Effect.isEffect(behavior) || Predicate.isPromiseLike(behavior)) {
      throw new TypeError(`The room's setup ${expected}`)
    }
    if (!Predicate.isObject(behavior)) return this.warn(`has a setup that ${expected}`)
    const routes = Object.keys(this.room.server)
    const handlers = (behavior["handlers"] ?? {}) as Record<string, unknown>
    for (const name of unknownIn(namesOf(behavior), hooks)) {
      const advice = routes.includes(name) ? "Put it in handlers" : adviceFor(name, hooks)
      this.warn(`ignores ${quoted(name)} in what its setup returns. ${advice}`)
    }
    for (const name of unknownIn(namesOf(handlers), routes)) {
      const advice = hooks.includes(name) ? "Put it beside handlers" : `Its routes are: ${routes.join(", ") || "none"}`
      this.warn(`has no route for the handler ${quoted(name)}. ${advice}`)
    }
    for (const name of routes) {
      if (handlers[name] === undefined) this.warn(`has no handler for ${quoted(name)}. Add one to handlers`)
    }
  }

  private ignored(names: ReadonlyArray<string>, known: ReadonlyArray<string>, where: string): void {
    for (const name of unknownIn(names, known))
      this.warn(`ignores ${quoted(name)} in ${where}. ${adviceFor(name, known)}`)
  }

  private warn(text: string): void {
    if (this.told.has(text) || this.told.size >= maxWarnings) return
    this.told.add(text)
    Effect.runForkWith(this.context)(system(Effect.logWarning(`The room ${quoted(this.room.name)} ${text}`)))
  }
}
