import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as References from "effect/References"
import * as Scope from "effect/Scope"
import { quoted, system } from "../../../../base/src/logging.ts"
import { expectEffect } from "../../../../base/src/returned.ts"
import type { Hooks } from "../../Lifecycle.ts"
import { build, Contribution } from "../contribution.ts"

const orders = ["before", "own", "after"] as const

interface Registered {
  readonly order: (typeof orders)[number]
  readonly hooks: Hooks
  readonly context: Context.Context<never>
}

const registered = /* @__PURE__ */ new Contribution<Registered>("Hooks")

export const hooksLayer = (order: Registered["order"], make: unknown): never =>
  registered.layer(
    Effect.zipWith(build<Hooks, never, never>(make as Hooks), Effect.context<never>(), (hooks, context) => ({
      order,
      hooks,
      context
    }))
  ) as never

type Name = keyof Hooks
type Args<N extends Name> = Parameters<NonNullable<Hooks[N]>>
type AnyHook = (...args: ReadonlyArray<unknown>) => Effect.Effect<unknown, unknown>

const names: Record<Name, true> = {
  onListening: true,
  onConnect: true,
  onReady: true,
  onCut: true,
  onResume: true,
  onDisconnect: true,
  onError: true,
  onUnknownRoute: true,
  onFailure: true,
  onClose: true
}

// What those who come from Colyseus, Socket.IO or Shardy reach for.
const insteadOf: Readonly<Record<string, string>> = {
  onAuth: "Authenticator.layer, or onConnect",
  onAuthenticate: "Authenticator.layer",
  onCreate: "onListening, or a room's setup",
  onStart: "onListening",
  onListen: "onListening",
  onConnection: "onConnect or onReady",
  onJoin: "onReady, or a room's onJoin",
  onLeave: "onDisconnect, or a room's onLeave",
  onDrop: "onCut",
  onReconnect: "onResume",
  onMessage: "a handler, or Middleware.layerInbound",
  onDispose: "onClose, or Effect.addFinalizer",
  onShutdown: "onClose"
}

/** An object's keys, and those of its class. */
const keysOf = (value: object | null): Array<string> =>
  value === null || value === Object.prototype
    ? []
    : [...Object.getOwnPropertyNames(value), ...keysOf(Object.getPrototypeOf(value))]

const strayHooks = (hooks: Hooks): Array<string> =>
  keysOf(hooks)
    .filter((key) => /^on[A-Z]/.test(key) && !Object.hasOwn(names, key))
    .map(
      (key) =>
        `There is no hook ${quoted(key)}, so it will never run. Use ${insteadOf[key] ?? `one of ${Object.keys(names).join(", ")}`}`
    )

/** All hooks that a server was given, in the order they run. */
export class HookSet {
  /** A line for each hook whose name is not known. */
  readonly warnings: ReadonlyArray<string>
  private readonly byName = new Map<string, Array<AnyHook>>()

  constructor(context: Context.Context<never>) {
    const all = registered.gather(context).toSorted((a, b) => orders.indexOf(a.order) - orders.indexOf(b.order))
    this.warnings = all.flatMap(({ hooks }) => strayHooks(hooks))
    for (const { hooks, context: built } of all) {
      // A hook has its own Layer's services, as a handler does, but the scope and log tags of its occasion.
      const own = Context.omit(Scope.Scope, References.CurrentLogAnnotations)(built)
      for (const name of Object.keys(names) as Array<Name>) {
        const hook = (hooks[name] as AnyHook | undefined)?.bind(hooks)
        if (hook === undefined) continue
        const withServices: AnyHook = (...args) =>
          Effect.updateContext(
            Effect.suspend(() => expectEffect(hook(...args), `The ${name} hook`)),
            (current: Context.Context<never>) => Context.merge(current, own)
          )
        this.byName.set(name, [...(this.byName.get(name) ?? []), withServices])
      }
    }
  }

  /** Stops at the first failure, and fails with it. Undefined if there is no such hook. */
  guard<N extends Name>(name: N, ...args: Args<N>): Effect.Effect<void, unknown> | undefined {
    const hooks = this.byName.get(name)
    return hooks && Effect.forEach(hooks, (hook) => hook(...args), { discard: true })
  }

  /** Logs failures and goes on. Undefined if there is no such hook. */
  notify<N extends Name>(name: N, ...args: Args<N>): Effect.Effect<void> | undefined {
    const hooks = this.byName.get(name)
    const log = (cause: Cause.Cause<unknown>) =>
      Cause.hasInterruptsOnly(cause) ? Effect.void : system(Effect.logError(`The ${name} hook failed`, cause))
    return hooks && Effect.forEach(hooks, (hook) => Effect.catchCause(hook(...args), log), { discard: true })
  }
}
