import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { Authenticate } from "../../Authenticator.ts"
import type * as Contract from "../../Contract.ts"
import { withHub } from "../hub.ts"
import { expectEffect } from "../../../../base/src/returned.ts"

export class CurrentAuthenticator extends Context.Service<
  CurrentAuthenticator,
  { readonly principal: Contract.Any["principal"]; readonly authenticate: Authenticate<unknown> }
>()("fiberwire/Authenticator") {}

/** Counts only if no Authenticator was given: a back end's sessions come with their identity. */
export class FallbackAuthenticator extends Context.Service<FallbackAuthenticator, CurrentAuthenticator["Service"]>()(
  "fiberwire/FallbackAuthenticator"
) {}

export const authenticatorLayer = (contract: Contract.Any, authenticate: Authenticate<unknown, unknown>): never =>
  withHub(
    Layer.effect(
      CurrentAuthenticator,
      Effect.map(Effect.context<unknown>(), (context) => ({
        principal: contract.principal,
        authenticate: (token, peer) =>
          Effect.provideContext(
            Effect.scoped(Effect.suspend(() => expectEffect(authenticate(token, peer), "An Authenticator"))),
            context
          )
      }))
    )
  ) as never
