// Users across nodes, and the second-login policy. A node listens to a user only while it has a session of theirs.
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import * as Schema from "effect/Schema"
import type * as Contract from "../../../../core/src/Contract.ts"
import type { Entry, RemoteUsers, ServerSession } from "../../../../core/src/seams.ts"
import type { KickReason } from "../../../../core/src/Session.ts"
import type { CallError } from "../../../../wire/src/Errors.ts"
import type { BrokerPath } from "../backplane.ts"
import { unavailable } from "../failures.ts"
import { isOlder, type NodeRecord } from "../node/record.ts"
import type { Registration } from "../node/registry.ts"
import { cutOff, type Messenger } from "./messenger.ts"
import type { Pushes } from "./pushes.ts"

interface LoginClaim {
  readonly id: string
  readonly since: number
}

interface Listening {
  /** Logins under way, which need the subscription before they have a session to show. */
  logins: number
  /** The latest login under `replace` or `refuse`. */
  claim: LoginClaim | undefined
  readonly heard: Effect.Effect<void>
  readonly registration: Registration
  readonly unsubscribe: () => void
}

const subjectOf = (userId: string): BrokerPath => ["groups", "user", userId]
const entryOf = (userId: string): BrokerPath => ["users", userId]
const unchecked = () => Effect.fail(unavailable("The user's other logins cannot be checked"))
const namesOf = (contract: Contract.Any) => [...contract.versions.keys()]
const isKickReason = Schema.is(
  Schema.Literals(["Normal", "Timeout", "Handshake", "ServerDown", "Unknown", "Overloaded", "Expired", "Replaced"])
)

export class ClusterUsers implements RemoteUsers {
  private readonly messenger: Messenger
  private readonly pushes: Pushes
  private readonly users = new Map<string, Listening>()

  constructor(messenger: Messenger, pushes: Pushes) {
    this.messenger = messenger
    this.pushes = pushes
    // Keeps the shared subscription in place, so that a login need not wait for it.
    messenger.subscribe(subjectOf(""), constVoid, "many")
  }

  login(session: ServerSession, userId: string, commit: Effect.Effect<void, CallError>) {
    const policy = session.host.options.secondLogin
    return Effect.acquireUseRelease(
      Effect.sync(() => {
        const user = this.users.get(userId) ?? this.listen(userId)
        user.logins++
        return user
      }),
      (user) => {
        if (policy === "allow") return Effect.andThen(Effect.andThen(user.heard, user.registration.share), commit)
        const claim = Effect.sync(() => {
          if (session.ended !== undefined) return
          const since = Context.get(this.messenger.node.context, Clock.Clock).currentTimeMillisUnsafe()
          user.claim = { id: session.id, since }
        })
        return Effect.andThen(user.heard, this.alone(userId, user, policy === "refuse", Effect.andThen(commit, claim)))
      },
      (user) =>
        Effect.sync(() => {
          user.logins--
          this.left(userId)
        })
    )
  }

  left(userId: string) {
    const user = this.users.get(userId)
    if (user === undefined || user.logins > 0 || this.messenger.node.hub.users.byId.has(userId)) return
    user.unsubscribe()
    user.registration.close()
    this.users.delete(userId)
  }

  push(contract: Contract.Any, userId: string, entry: Entry, value: unknown) {
    return this.pushes.send(subjectOf(userId), entry, value, { contracts: namesOf(contract) })
  }

  kick(contract: Contract.Any, user: string, reason: KickReason | undefined, message: string | undefined) {
    const contracts = namesOf(contract)
    return Effect.asVoid(
      this.messenger.askHolders(entryOf(user), { kind: "kick", user, contracts, reason, message }, Schema.Null)
    )
  }

  isOnline(contract: Contract.Any, user: string) {
    const question = { kind: "online", user, contracts: namesOf(contract) } as const
    const answers = this.messenger.askHolders(entryOf(user), question, Schema.Boolean)
    return Effect.map(answers, (all) => all.includes(true))
  }

  /** Contracts are matched by name alone, since another version of one may have other routes. */
  sessionsOf(userId: string, contracts: ReadonlyArray<string> = []): ReadonlyArray<ServerSession> {
    const sessions = this.messenger.node.hub.users.sessionsOf(userId)
    return sessions.filter(({ host }) => contracts.every((name) => host.contract.versions.has(name)))
  }

  kickHere(sessions: ReadonlyArray<ServerSession>, reason: string | undefined, message: string | undefined): void {
    const known = reason === undefined || isKickReason(reason) ? reason : "Unknown"
    for (const session of sessions) this.pushes.inTurn(session, session.kick(known, message))
  }

  /** Ends a user's sessions for a login on another node. False if they keep it out. */
  makeWay(userId: string, refuse: boolean): Effect.Effect<boolean> {
    const { registry, hub } = this.messenger.node
    return Effect.map(registry.settled(entryOf(userId)), () => hub.users.makeWay(this.sessionsOf(userId), refuse))
  }

  /** A user may have logged in elsewhere while this node could not be asked. The later login then stays. */
  announceAll(): void {
    this.users.forEach((user, userId) => this.announce(userId, user))
  }

  /** Clears the other nodes of the user, and commits. */
  private alone(userId: string, user: Listening, refuse: boolean, commit: Effect.Effect<void, CallError>) {
    const { messenger } = this
    const clear = (others: ReadonlyArray<NodeRecord>) =>
      Effect.flatMap(messenger.askEach(others, { kind: "login", user: userId, refuse }, Schema.Boolean), (answers) =>
        answers.includes(false) ? Effect.fail(messenger.node.hub.users.taken()) : Effect.void
      )
    const take = (then: Effect.Effect<void, CallError>) =>
      Effect.catchTag(user.registration.take(clear, then), "BackplaneError", unchecked)
    return Effect.suspend(() => {
      if (!messenger.node.isInTouch()) return Effect.fail(cutOff())
      if (!messenger.others().some(isOlder)) return take(commit)
      const announce = Effect.sync(() => this.announce(userId, user))
      return this.locked(userId, take(Effect.andThen(commit, announce)))
    })
  }

  /**
   * Older nodes take turns under a lock. Another Fiber holds it, so that the caller does not wait for its release with
   * a session that is bound but has not begun.
   */
  private locked(userId: string, login: Effect.Effect<void, CallError>): Effect.Effect<void, CallError> {
    const { messenger } = this
    const held = Deferred.makeUnsafe<void, CallError>()
    const over = Deferred.makeUnsafe<void>()
    const hold = Effect.andThen(Deferred.succeed(held, undefined), Deferred.await(over))
    const holding = Effect.ignore(messenger.node.exclusively(["login", userId], hold))
    messenger.fork(Effect.ensuring(holding, Deferred.complete(held, unchecked())))
    return Effect.ensuring(Effect.andThen(Deferred.await(held), login), Deferred.succeed(over, undefined))
  }

  private claimOf(userId: string, { claim }: Listening): LoginClaim | undefined {
    return this.sessionsOf(userId).some(({ id }) => id === claim?.id) ? claim : undefined
  }

  private announce(userId: string, user: Listening): void {
    const claim = this.claimOf(userId, user)
    if (claim !== undefined) this.messenger.publish(subjectOf(userId), { kind: "claim", ...claim })
  }

  private listen(userId: string): Listening {
    const unsubscribe = this.messenger.subscribe(
      subjectOf(userId),
      ({ message }, body) => {
        if (message.kind === "push")
          this.pushes.deliver(this.sessionsOf(userId, message.contracts), message.route, body)
        if (message.kind !== "claim") return
        const own = this.claimOf(userId, user)
        if (own === undefined || own.id === message.id) return
        if (own.since === message.since ? own.id > message.id : own.since > message.since) this.announce(userId, user)
        else this.messenger.node.hub.users.makeWay(this.sessionsOf(userId), false)
      },
      "many"
    )
    const registration = this.messenger.node.registry.open(entryOf(userId))
    const user: Listening = {
      logins: 0,
      claim: undefined,
      heard: this.messenger.listening(),
      registration,
      unsubscribe
    }
    this.users.set(userId, user)
    return user
  }
}
