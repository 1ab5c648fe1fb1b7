// Users across nodes, and the second-login policy. A node listens to a user only while it has a session of theirs.
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type * as Contract from "../../../../core/src/Contract.ts"
import type { Entry, RemoteUsers, ServerSession } from "../../../../core/src/seams.ts"
import type { KickReason } from "../../../../core/src/Session.ts"
import type { CallError } from "../../../../wire/src/Errors.ts"
import type { BrokerPath } from "../backplane.ts"
import { unavailable } from "../failures.ts"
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
  readonly heard: Deferred.Deferred<void>
  readonly unsubscribe: () => void
}

const subjectOf = (userId: string): BrokerPath => ["groups", "user", userId]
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
        if (policy === "allow") return Effect.andThen(Deferred.await(user.heard), commit)
        const claim = Effect.sync(() => {
          if (session.ended !== undefined) return
          const since = Context.get(this.messenger.node.context, Clock.Clock).currentTimeMillisUnsafe()
          user.claim = { id: session.id, since }
          this.announce(userId, user)
        })
        return this.alone(userId, policy === "refuse", Effect.andThen(commit, claim))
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
    this.users.delete(userId)
  }

  push(contract: Contract.Any, userId: string, entry: Entry, value: unknown) {
    return this.pushes.send(subjectOf(userId), entry, value, { contracts: namesOf(contract) })
  }

  kick(contract: Contract.Any, user: string, reason: KickReason | undefined, message: string | undefined) {
    const contracts = namesOf(contract)
    return Effect.asVoid(this.messenger.askAll({ kind: "kick", user, contracts, reason, message }, Schema.Null))
  }

  isOnline(contract: Contract.Any, user: string) {
    const answers = this.messenger.askAll({ kind: "online", user, contracts: namesOf(contract) }, Schema.Boolean)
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

  /** A user may have logged in elsewhere while this node could not be asked. The later login then stays. */
  announceAll(): void {
    this.users.forEach((user, userId) => this.announce(userId, user))
  }

  /**
   * Clears the other nodes of the user and commits, under the user's lock. Another Fiber holds the lock, so that the
   * caller does not wait for its release with a session that is bound but has not begun.
   */
  private alone(user: string, refuse: boolean, commit: Effect.Effect<void, CallError>) {
    const { messenger } = this
    return Effect.suspend(() => {
      if (!messenger.node.isInTouch()) return Effect.fail(cutOff())
      const cleared = Deferred.makeUnsafe<void, CallError>()
      const over = Deferred.makeUnsafe<void>()
      const hold = Effect.gen(function* () {
        if (Deferred.isDoneUnsafe(over)) return
        const answers = yield* messenger.askAll({ kind: "login", user, refuse }, Schema.Boolean)
        if (answers.includes(false)) return yield* messenger.node.hub.users.taken()
        yield* Deferred.succeed(cleared, undefined)
        yield* Deferred.await(over)
      })
      messenger.fork(
        messenger.node.exclusively(["login", user], hold).pipe(
          Effect.catchTag("BackplaneError", () =>
            Effect.fail(unavailable("The user's other logins cannot be checked"))
          ),
          Effect.catch((error) => Deferred.fail(cleared, error)),
          Effect.ensuring(Effect.suspend(() => Deferred.fail(cleared, cutOff())))
        )
      )
      // After a pause, the lock and the answers may be long out of date.
      const lease = messenger.node.lease()
      const ifCurrent = Effect.suspend(() => (messenger.node.lease() === lease ? commit : Effect.fail(cutOff())))
      return Effect.ensuring(Effect.andThen(Deferred.await(cleared), ifCurrent), Deferred.succeed(over, undefined))
    })
  }

  private claimOf(userId: string, { claim }: Listening): LoginClaim | undefined {
    return this.sessionsOf(userId).some(({ id }) => id === claim?.id) ? claim : undefined
  }

  private announce(userId: string, user: Listening): void {
    const claim = this.claimOf(userId, user)
    if (claim !== undefined) this.messenger.publish(subjectOf(userId), { kind: "claim", ...claim })
  }

  private listen(userId: string): Listening {
    const unsubscribe = this.messenger.subscribe(subjectOf(userId), ({ message }, body) => {
      if (message.kind === "push") this.pushes.deliver(this.sessionsOf(userId, message.contracts), message.route, body)
      if (message.kind !== "claim") return
      const own = this.claimOf(userId, user)
      if (own === undefined || own.id === message.id) return
      if (own.since === message.since ? own.id > message.id : own.since > message.since) this.announce(userId, user)
      else this.messenger.node.hub.users.makeWay(this.sessionsOf(userId), false)
    })
    const user: Listening = { logins: 0, claim: undefined, heard: this.messenger.barrier(), unsubscribe }
    this.users.set(userId, user)
    return user
  }
}
