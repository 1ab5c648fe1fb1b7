// How other Layers add to the operations port. They meet through the Hub, so the order they start in does not matter,
// and what they add does nothing if there is no such port.

import type * as Effect from "effect/Effect"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import type { HttpServerResponse } from "effect/http/HttpServerResponse"
import { ExtensionPoint } from "../../../base/src/extensionPoint.ts"

/** Each check says why the node should get no traffic, or nothing if it may. */
export class Readiness extends ExtensionPoint<() => string | undefined> {}

/** Each answers a request whose path is not built in, or returns undefined to leave it to the next. */
export class Responders extends ExtensionPoint<
  (path: string, request: HttpServerRequest) => Effect.Effect<HttpServerResponse> | undefined
> {}

export class ConsoleUrl extends ExtensionPoint<string> {}
