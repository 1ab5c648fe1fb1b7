import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type * as Contract from "../../Contract.ts"
import type { Inbound, Message, Options, Outbound } from "../../Middleware.ts"
import { ContractError } from "../routes/contract.ts"
import { build, type Buildable, Contribution } from "../contribution.ts"
import { expectEffect } from "../../../../base/src/returned.ts"

interface Scoped<M> {
  readonly middleware: M
  readonly routes: ReadonlyArray<string> | undefined
}

const inbound = /* @__PURE__ */ new Contribution<Scoped<Inbound>>("Inbound")
const outbound = /* @__PURE__ */ new Contribution<Scoped<Outbound>>("Outbound")

const layerOf =
  <M>(contribution: Contribution<Scoped<M>>) =>
  <E, R>(make: Buildable<M, E, R>, options: Options | undefined): never =>
    contribution.layer(Effect.map(build(make), (middleware) => ({ middleware, routes: options?.routes }))) as never

export const inboundLayer = /* @__PURE__ */ layerOf(inbound)
export const outboundLayer = /* @__PURE__ */ layerOf(outbound)

export const makeMiddlewareKey = (name: string, error: Schema.Top | undefined): never =>
  Object.assign(Context.Service<never, Inbound>()(name), { error: error ?? Schema.Never }) as never

const forRoute = <M>(all: ReadonlyArray<Scoped<M>>, name: string): Array<M> =>
  all.filter(({ routes }) => routes?.includes(name) ?? true).map(({ middleware }) => middleware)

/** The middleware Layers that a server was given. Throws a ContractError if one names a route that does not exist. */
export class MiddlewareSet {
  private readonly inbound: ReadonlyArray<Scoped<Inbound>>
  private readonly outbound = new Map<string, Outbound>()

  constructor(contract: Contract.Any, context: Context.Context<never>) {
    const served = Object.keys(contract.server)
    const all = [...served, ...Object.keys(contract.client)]
    const outbounds = outbound.gather(context)
    this.inbound = inbound.gather(context)
    const stray = [
      ...this.inbound.flatMap(({ routes = [] }) => routes.filter((name) => !served.includes(name))),
      ...outbounds.flatMap(({ routes = [] }) => routes.filter((name) => !all.includes(name)))
    ][0]
    if (stray !== undefined) {
      throw new ContractError({
        message: `A middleware names the route ${JSON.stringify(stray)}, which does not exist`
      })
    }
    for (const name of all) {
      const chain = forRoute(outbounds, name)
      if (chain.length === 0) continue
      this.outbound.set(name, (message: Message) =>
        Effect.reduce(
          chain,
          () => message.value,
          (value, next) => expectEffect(next({ ...message, value }), "An outbound middleware")
        )
      )
    }
  }

  inboundFor(route: string): Array<Inbound> {
    return forRoute(this.inbound, route)
  }

  outboundFor(route: string): Outbound | undefined {
    return this.outbound.size === 0 ? undefined : this.outbound.get(route)
  }
}
