// What groups, users and resumes ask of the other nodes. Core knows no more of clusters than these extension points.
import type * as Effect from "effect/Effect"
import type { CallError, Disconnected } from "../../../../wire/src/Errors.ts"
import type * as Contract from "../../Contract.ts"
import type { Member } from "./memberInfo.ts"
import type { KickReason } from "../../Session.ts"
import type { Peer } from "../../Transport.ts"
import type { Terms } from "../commander/party.ts"
import type { Control } from "../protocol/control.ts"
import type { Entry } from "../routes/routeTable.ts"
import { Claim } from "../session/offer.ts"
import type { Socket } from "../transport/socket.ts"
import type { Host } from "./host.ts"
import type { ServerSession } from "./session.ts"

/** A member's state before and after. It is absent on one side of a join or a leave. */
export type Change<Info = unknown> = (before: Member<Info> | undefined, after: Member<Info> | undefined) => void

/** Narrows a broadcast, by session ids. */
export interface Choice {
  readonly except?: string
  readonly only?: ReadonlyArray<string>
}

/** Members pass through here with their `info` encoded. A push is sent by the call, which returns its outcome. */
export interface RemoteGroups {
  /** Returns the wait until this node hears the group's broadcasts. */
  readonly joined: (group: string, member: Member<unknown>) => Effect.Effect<void>
  readonly left: (group: string, id: string) => void
  readonly push: (group: string, entry: Entry, value: unknown, choice?: Choice) => Effect.Effect<void>
  readonly members: (group: string) => Effect.Effect<ReadonlyArray<Member<unknown>>, CallError>
  /** The members on the nodes that answer. */
  readonly reachable: (group: string) => Effect.Effect<ReadonlyArray<Member<unknown>>>
  readonly count: (group: string) => Effect.Effect<number, CallError>
  /** Tells of the present members, then of each change. Returns what stops it. */
  readonly watch: (group: string, change: Change) => () => void
}

export interface RemoteUsers {
  /** Applies the second-login policy on the other nodes, then runs `commit`, after which it waits for nothing. */
  readonly login: (
    session: ServerSession,
    userId: string,
    commit: Effect.Effect<void, CallError>
  ) => Effect.Effect<void, CallError>
  /** The user's last session on this node has gone. */
  readonly left: (userId: string) => void
  readonly push: (contract: Contract.Any, userId: string, entry: Entry, value: unknown) => Effect.Effect<void>
  readonly kick: (
    contract: Contract.Any,
    userId: string,
    reason: KickReason | undefined,
    message: string | undefined
  ) => Effect.Effect<void, CallError>
  readonly isOnline: (contract: Contract.Any, userId: string) => Effect.Effect<boolean, CallError>
}

export interface Handover {
  /** A socket to the node that has the session. Undefined if none has, and a failure if that cannot be known now. */
  readonly open: (host: Host, claim: Claim, peer: Peer) => Effect.Effect<Socket | undefined, Disconnected>
}

/** A client that another node holds, and has let in. That node decides who it is. */
export interface Forwarded {
  readonly id: string
  readonly terms: Terms
  readonly control: Control
  /** Runs before any hook or handler of the session. A reason ends it there. */
  readonly begin: (session: ServerSession) => Disconnected | undefined
  readonly bind: (session: ServerSession, userId: string) => Effect.Effect<void, CallError>
}

/** For a socket that comes from another node. */
export interface Entrance {
  /** The client behind it. */
  readonly peer?: Peer | undefined
  /** It may resume a session, and never begin one. */
  readonly resumeOnly?: boolean | undefined
  readonly forwarded?: Forwarded | undefined
}
