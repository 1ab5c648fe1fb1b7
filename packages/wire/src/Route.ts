/** One entry of a contract: a request, a command or a stream, with the Schemas of what it carries. */
import * as Schema from "effect/Schema"
import type { Format } from "./Format.ts"
import { decodeText, encodeText } from "../../base/src/bytes.ts"
import { formatKey } from "./internal/dataCodec.ts"
import { makeRoute } from "./internal/route.ts"

/** A request is answered once, a command never, a stream any number of times. */
export type Kind = "request" | "command" | "stream"

/** What can stand in a response's `error`: a tagged error, or a bare string. */
export type Tagged = { readonly _tag: string } | string

/** What a route knows of a `Middleware.Service`. */
export interface MiddlewareKey {
  readonly key: string
  readonly Identifier: unknown
  readonly Provides: unknown
  readonly error: Schema.Codec<Tagged, unknown>
}

/** The options of every kind of route. */
export interface Options<P, M> {
  /** What the caller sends. Nothing by default. */
  readonly payload?: Schema.Codec<P, unknown> | undefined
  /** Runs around the handler, the first outermost. */
  readonly middleware?: ReadonlyArray<M> | undefined
  /** The route's number, on wires that have no names. */
  readonly id?: number | undefined
  /** A line for generated documents and clients. */
  readonly description?: string | undefined
}

/**
 * One message of a contract, from `request`, `command` or `stream`. For a stream, `success` is the Schema of one item.
 */
export interface Route<
  out K extends Kind = Kind,
  out P = unknown,
  out A = unknown,
  out E = unknown,
  out M extends MiddlewareKey = MiddlewareKey
> {
  readonly kind: K
  readonly payload: Schema.Codec<P, unknown>
  readonly success: Schema.Codec<A, unknown>
  readonly error: Schema.Codec<E, unknown>
  readonly middleware: ReadonlyArray<M>
  readonly id: number | undefined
  readonly description: string | undefined
  readonly droppable: boolean
  readonly unreliable: boolean
}

/** The type of a route's payload. */
export type Payload<R extends Route> = R["payload"]["Type"]

/** The type of a route's result, or of one item of a stream. */
export type Success<R extends Route> = R["success"]["Type"]

/** The errors that a route and its middleware declare. */
export type Error<R extends Route> = R["error"]["Type"] | R["middleware"][number]["error"]["Type"]

/**
 * Declares a call that is answered once, with a `success` or an `error`. Each part is optional.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Route } from "fiberwire"
 *
 * class SoldOut extends Schema.TaggedError<SoldOut>()("SoldOut", {}) {}
 *
 * const buy = Route.request({ payload: Schema.Struct({ item: Schema.String }), success: Schema.Int, error: SoldOut })
 * ```
 */
export const request = <P = void, A = void, E extends Tagged = never, M extends MiddlewareKey = never>(
  options: Options<P, M> & {
    readonly success?: Schema.Codec<A, unknown> | undefined
    readonly error?: Schema.Codec<E, unknown> | undefined
  } = {}
): Route<"request", NoInfer<P>, NoInfer<A>, NoInfer<E>, NoInfer<M>> => makeRoute("request", options)

/**
 * Declares a message that gets no answer. Among a contract's `client` routes it is a push from the server.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Route } from "fiberwire"
 *
 * const move = Route.command({ payload: Schema.Struct({ x: Schema.Finite, y: Schema.Finite }) })
 * ```
 */
export const command = <P = void, M extends MiddlewareKey = never>(
  options: Options<P, M> & {
    /** While the peer cannot keep up, only the latest value waits. */
    readonly droppable?: boolean | undefined
    /** Late is worse than lost: it travels by datagram where the session has a UDP path. */
    readonly unreliable?: boolean | undefined
  } = {}
): Route<"command", NoInfer<P>, void, never, NoInfer<M>> => makeRoute("command", options)

/**
 * Declares a call that is answered with many items, at the pace the caller takes them. Both ends must be Fiberwire's
 * own.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Route } from "fiberwire"
 *
 * const history = Route.stream({ payload: Schema.Struct({ channel: Schema.String }), item: Schema.String })
 * ```
 */
export const stream = <A, P = void, E extends Tagged = never, M extends MiddlewareKey = never>(
  options: Options<P, M> & {
    readonly item: Schema.Codec<A, unknown>
    readonly error?: Schema.Codec<E, unknown> | undefined
  }
): Route<"stream", NoInfer<P>, NoInfer<A>, NoInfer<E>, NoInfer<M>> =>
  makeRoute("stream", { ...options, success: options.item })

/** Fixes the bytes of a payload, result or item, whatever format the connection uses. */
export const withFormat = <S extends Schema.Top>(schema: S, format: Format<S["Encoded"]>): S["Rebuild"] =>
  schema.annotate({ [formatKey]: format })

/** Data as it is on the wire. */
export const Bytes: Schema.Uint8Array = withFormat(Schema.Uint8Array, {
  name: "bytes",
  encode: (bytes) => bytes,
  decode: (bytes) => bytes
})

/** Data as bare UTF-8, without JSON's quotes. */
export const Text: Schema.String = withFormat(Schema.String, { name: "text", encode: encodeText, decode: decodeText })
