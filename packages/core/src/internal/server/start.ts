import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import { system } from "../../../../base/src/logging.ts"
import type * as Contract from "../../Contract.ts"
import { Limits } from "../../Limits.ts"
import type { Wire } from "../../Protocol.ts"
import type { Options } from "../../Server.ts"
import type { Acceptor } from "../../Transport.ts"
import { toBounds } from "../limits.ts"
import { ContractError } from "../routes/contract.ts"
import { listeners } from "../transport/listeners.ts"
import { reachableContext } from "./bindRoutes.ts"
import { compileSchemas } from "./compile.ts"
import { Host } from "./host.ts"
import { hubState } from "./hubState.ts"
import { hosts } from "./shedding.ts"
import { shutDown } from "./shutdown.ts"
import { wireMaker } from "./wires.ts"

/** The server behind an Acceptor, for the runtime's own transports. */
export const hostOf = (acceptor: Acceptor): Host => (acceptor as ReturnType<typeof acceptorOf>).host

const acceptorOf = (host: Host, wire: Wire): Acceptor & { readonly host: Host } => {
  const { maxMessageSize, handshakeTimeout, maxConnections } = host.engine.bounds
  return {
    host,
    accept: (socket) => host.accept(wire, socket),
    maxMessageSize,
    handshakeTimeout,
    maxConnections,
    maxConnectionsPerAddress: (address) => host.admission.limitFor(address),
    refused: (limit) => {
      host.engine.stats.hit(limit)
      host.log.warn(undefined, () => `A listener dropped a connection at the limit ${limit}`)
    }
  }
}

const noTransport =
  "This server has no Transport, so no client can reach it. Provide one to Server.layer, " +
  'such as NodeTransport.layer("ws://:3000") or Settings.layer() from "fiberwire/node"'

export const start = Effect.fnUntraced(function* (contract: Contract.Any, options: Options) {
  const hub = yield* hubState
  const ownContext = yield* Effect.context<never>()
  const context = reachableContext(contract, ownContext)
  const host = yield* Effect.suspend(() => {
    try {
      const bounds = toBounds(Context.get(context, Limits), options.limits)
      const { secondLogin = "allow", tracing = false } = options
      return Effect.succeed(new Host(contract, context, hub, { bounds, secondLogin, tracing }))
    } catch (error) {
      return error instanceof ContractError ? Effect.fail(error) : Effect.die(error)
    }
  })
  hub.hosts.add(host)
  hosts.add(host)
  compileSchemas(contract)

  // Forked before the shutdown is registered, so that the pulse runs until the shutdown has ended.
  yield* Effect.forkScoped(host.engine.sweep, { startImmediately: true })
  const listening = yield* Scope.make()
  yield* Effect.addFinalizer(() => shutDown(host, Scope.close(listening, Exit.void)))

  const wireFor = wireMaker(contract, context)
  for (const listener of listeners.gather(ownContext)) {
    const url = yield* listener.transport.listen(acceptorOf(host, yield* wireFor(listener))).pipe(
      Scope.provide(listening),
      Effect.tapError(({ message }) => system(Effect.logError(message)))
    )
    host.urls.push(url)
  }
  host.enter("ready")
  if (host.urls.length === 0) yield* system(Effect.logWarning(noTransport))
  for (const warning of host.hooks.warnings) yield* system(Effect.logWarning(warning))
  for (const url of host.urls) {
    yield* system(Effect.logInfo(`Listening on ${url}`))
    yield* host.hooks.notify("onListening", url) ?? Effect.void
  }
  return host
})
