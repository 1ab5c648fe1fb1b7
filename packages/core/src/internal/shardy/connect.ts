import * as Effect from "effect/Effect"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import { block } from "../../../../wire/src/seams.ts"
import type { ClientLink, Wire } from "../../Protocol.ts"
import { misfits, type Outline } from "../routes/outline.ts"
import type { NativeClientLink } from "../session/offer.ts"
import { binaryCodec } from "./codec.ts"
import { botRhythm, nativeControl } from "./control.ts"
import { expect, type Setup, validated } from "./handshake.ts"
import * as native from "./native.ts"

const checkOutline = (ours: Outline, theirs: unknown): Effect.Effect<void, Disconnected> => {
  let problems: ReadonlyArray<string> = []
  try {
    if (theirs !== undefined) problems = misfits(ours, theirs as Outline)
  } catch {
    // An outline that this version cannot read proves nothing, and each message is still checked.
  }
  return problems.length === 0
    ? Effect.void
    : Effect.fail(new Disconnected({ reason: "Incompatible", message: `The contracts differ. ${problems.join(". ")}` }))
}

/** The client's half of the handshake. */
export const connectWith = ({
  contract,
  validator,
  codec,
  serializers,
  fingerprint,
  ...setup
}: Setup): Wire["connect"] =>
  Effect.fnUntraced(function* (link: ClientLink & Partial<NativeClientLink>) {
    const session = setup.mayGoNative ? link.offer?.() : undefined
    const handshake = yield* validated(validator.makeHandshake(link.token))
    const contracts = [...contract.versions]
    const offer = session && { version: native.nativeVersion, serializers, contracts, fingerprint, ...session }
    yield* link.send(block.encode(block.Type.Handshake, offer ? native.extend(handshake, offer) : handshake))
    const body = yield* expect(link, block.Type.Acknowledgement)
    yield* validated(validator.verifyAcknowledgement(body, handshake))
    const answer = offer && native.readAnswer(body)
    yield* checkOutline(setup.outline, answer?.outline)
    if (answer) link.answered?.(answer, nativeControl)
    yield* link.send(block.encode(block.Type.Acknowledgement, yield* validated(validator.makeAcknowledgement(body))))
    if (!answer) return { codec, heartbeat: botRhythm }
    // A native server's first heartbeat says that the session exists, and so can be resumed.
    yield* expect(link, block.Type.Heartbeat)
    return { codec: answer.serializer === "binary" ? binaryCodec(answer.routes.client, answer.routes.server) : codec }
  })
