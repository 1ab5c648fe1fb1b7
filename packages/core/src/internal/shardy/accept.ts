import * as Effect from "effect/Effect"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import { block } from "../../../../wire/src/seams.ts"
import type * as Contract from "../../Contract.ts"
import type { Agreement, ServerLink, Wire } from "../../Protocol.ts"
import type { NativeServerLink } from "../session/offer.ts"
import { binaryCodec } from "./codec.ts"
import { nativeControl, serverRhythm } from "./control.ts"
import { expect, type Setup, validated } from "./handshake.ts"
import * as native from "./native.ts"

const checkVersions = (contract: Contract.Any, offer: native.Offer): Effect.Effect<void, Disconnected> => {
  for (const [name, theirs] of offer.contracts) {
    const ours = contract.versions.get(name) ?? theirs
    if (ours === theirs) continue
    const message = `The server has version ${ours} of the contract ${JSON.stringify(name)}, and the client ${theirs}`
    return Effect.fail(new Disconnected({ reason: "Incompatible", message }))
  }
  return Effect.void
}

/** The server's half of the handshake. */
export const acceptWith = (setup: Setup): Wire["accept"] => {
  const { contract, validator } = setup
  const routes = { server: Object.keys(contract.server), client: Object.keys(contract.client) }
  const plain: Agreement = { codec: setup.codec, heartbeat: serverRhythm }
  const binary: Agreement = { codec: binaryCodec(routes.server, routes.client) }

  return Effect.fnUntraced(function* (link: ServerLink & Partial<NativeServerLink>) {
    const handshake = yield* expect(link, block.Type.Handshake)
    const offer = setup.mayGoNative && link.answer ? native.readOffer(handshake) : undefined
    if (offer) link.offered?.(offer, nativeControl)
    const token = yield* validated(validator.verifyHandshake(handshake))
    yield* link.authenticate(token ?? undefined)
    let body = yield* validated(validator.makeAcknowledgement(handshake))
    let agreement = plain
    if (offer && link.answer) {
      yield* checkVersions(contract, offer)
      const serializer = setup.serializers.find((name) => offer.serializers.includes(name)) ?? "plain"
      const outline = (offer.fingerprint ?? setup.fingerprint) === setup.fingerprint ? undefined : setup.outline
      const session = yield* link.answer(offer)
      body = native.extend(body, { version: native.nativeVersion, serializer, routes, outline, ...session })
      if (serializer === "binary") agreement = binary
    }
    yield* link.send(block.encode(block.Type.Acknowledgement, body))
    yield* validated(validator.verifyAcknowledgement(yield* expect(link, block.Type.Acknowledgement), handshake))
    return agreement
  })
}
