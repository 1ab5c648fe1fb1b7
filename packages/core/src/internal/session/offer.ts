// What two ends that know sessions say of them in a handshake, whatever the wire.
import type * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { Disconnected } from "../../../../wire/src/Errors.ts"
import type { Control } from "../protocol/control.ts"

export const Count = Schema.Int.check(Schema.isGreaterThanOrEqualTo(0))

// Only a server reads a claim, so a page's bundle may drop this.
export const Claim = /* @__PURE__ */ (() =>
  Schema.Struct({
    session: Schema.String,
    token: Schema.String,
    /** Grows with each try, so that a late handshake cannot displace a newer one. */
    attempt: Count,
    received: Count,
    /** The number of the oldest message the client could still send again. */
    oldest: Count
  }))()
export type Claim = typeof Claim.Type

export interface SessionOffer {
  readonly maxMessageSize: number
  readonly resumable: boolean
  /** The client can get itself a new token, and may be asked for one. */
  readonly renews?: boolean | undefined
  readonly claim?: Claim | undefined
}

export interface SessionAnswer {
  readonly session: string
  readonly maxMessageSize: number
  readonly tracing: boolean
  readonly resume?:
    | { readonly token: string; readonly grace: number; readonly resumed: boolean; readonly received: number }
    | undefined
}

/** What a server's Link has beyond the public one. */
export interface NativeServerLink {
  /** The peer has made an offer, and so can read what `control` writes. */
  readonly offered: (offer: SessionOffer, control: Control) => void
  readonly answer: (offer: SessionOffer) => Effect.Effect<SessionAnswer, Disconnected>
}

/** What a client's Link has beyond the public one. */
export interface NativeClientLink {
  readonly offer: () => SessionOffer
  readonly answered: (answer: SessionAnswer, control: Control) => void
}
