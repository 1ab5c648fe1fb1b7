import type * as Effect from "effect/Effect"
import { ExtensionPoint } from "../../../../base/src/extensionPoint.ts"
import { Hub } from "../hub.ts"
import type { Handover } from "./remote.ts"
import { GroupTable } from "./groupTable.ts"
import type { Host } from "./host.ts"
import type { ServerSession } from "./session.ts"
import { UserTable } from "./userTable.ts"

/** What the servers of one Hub, their handlers and their extensions share. It does nothing itself. */
export class HubState {
  /** Begins every session id, so that an id tells which node holds the session. */
  readonly node: string
  readonly hosts = new Set<Host>()
  readonly sessions = new Map<string, ServerSession>()
  readonly groups = new GroupTable()
  readonly users = new UserTable()
  /** Where a client that claims another node's session is passed to. */
  readonly handover = new ExtensionPoint<Handover>()
  /** What has to finish while the servers still serve. Each bounds itself. */
  readonly beforeShutdown = new ExtensionPoint<Effect.Effect<void>>()
  /** Are told when a session's principal or user has changed. */
  readonly onIdentity = new ExtensionPoint<(session: ServerSession) => void>()
  private readonly parts = new Map<object, unknown>()
  private lastId = 0

  constructor(node: string) {
    this.node = node
  }

  nextId(): string {
    return `${this.node}-${(++this.lastId).toString(36)}`
  }

  /** The one instance that this Hub has of another folder's class, so that its Layers may start in any order. */
  part<A>(Part: new () => A): A {
    if (!this.parts.has(Part)) this.parts.set(Part, new Part())
    return this.parts.get(Part) as A
  }
}

const states = new WeakMap<object, HubState>()

export const hubState: Effect.Effect<HubState, never, Hub> = Hub.useSync((hub) => {
  if (!states.has(hub)) states.set(hub, new HubState(hub.node))
  return states.get(hub)!
})
