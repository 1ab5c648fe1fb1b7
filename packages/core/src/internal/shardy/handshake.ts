// What the two halves of Shardy's handshake share.
import * as Effect from "effect/Effect"
import { Disconnected, type Refused } from "../../../../wire/src/Errors.ts"
import { block } from "../../../../wire/src/seams.ts"
import * as Serializer from "../../../../wire/src/Serializer.ts"
import { Validator } from "../../../../wire/src/Validator.ts"
import type * as Contract from "../../Contract.ts"
import type { Codec, Link, ShardyOptions } from "../../Protocol.ts"
import { refusal } from "../protocol/control.ts"
import { fingerprintOf, type Outline, outlineOf } from "../routes/outline.ts"
import { serializerCodec } from "./codec.ts"
import { readKick } from "./control.ts"

export interface Setup {
  readonly contract: Contract.Any
  readonly validator: Validator
  readonly mayGoNative: boolean
  /** Those this end can use, the best first. */
  readonly serializers: ReadonlyArray<string>
  /** The Serializer's. */
  readonly codec: Codec
  readonly outline: Outline
  readonly fingerprint: number
}

export const setUp = Effect.fnUntraced(function* (
  contract: Contract.Any,
  options: ShardyOptions
): Effect.fn.Return<Setup> {
  const validator = yield* Validator
  const serializer = yield* Serializer.Serializer
  const outline = outlineOf(contract)
  return {
    contract,
    validator,
    mayGoNative: options.native !== false && validator.extensible === true,
    // A replaced Serializer may do more than frame, such as encrypt, so it is never bypassed.
    serializers: options.binary !== false && serializer === Serializer.shardy ? ["binary", "plain"] : ["plain"],
    codec: serializerCodec(serializer),
    outline,
    fingerprint: fingerprintOf(outline)
  }
})

export const validated = <A>(step: Effect.Effect<A, Refused>) => Effect.mapError(step, refusal)

export const expect = Effect.fnUntraced(function* (link: Link, expected: block.Type) {
  while (true) {
    const frame = yield* link.receive
    const type = block.typeOf(frame)
    if (type === expected) return block.bodyOf(frame)
    if (type === block.Type.Kick) return yield* readKick(frame)
    // As in Shardy, whose Bot does not wait for the handshake before it sends.
    if (type !== block.Type.Heartbeat && type !== block.Type.Data) {
      return yield* new Disconnected({ reason: "Handshake", message: "A block came out of turn in the handshake" })
    }
  }
})
