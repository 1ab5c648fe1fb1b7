// Seeded mutations of a valid conversation, through the framer and every reader behind it.
import { expect, it } from "@effect/vitest"
import { Cause, Effect, Exit, Result } from "effect"
import { Disconnected, Refused } from "../src/Errors.ts"
import { BinaryEnvelope } from "../src/internal/binaryEnvelope.ts"
import * as block from "../src/internal/block.ts"
import { concat, encodeText } from "../../base/src/bytes.ts"
import { Framer } from "../src/internal/framer.ts"
import * as Payload from "../src/Payload.ts"
import * as Serializer from "../src/Serializer.ts"
import * as Validator from "../src/Validator.ts"
import { seeded } from "../../project/support/random.ts"

const rounds = Number(process.env.FUZZ_ROUNDS ?? 1000)
const binary = new BinaryEnvelope(["echo"], ["echo"])

const payloads = Object.values(Payload.Type).flatMap((type) => [
  Payload.make({ type, name: "echo", id: 7, data: encodeText("hello"), error: "" }),
  Payload.make({ type, name: 'é"\n', id: 2 ** 31 - 1, data: Uint8Array.of(0, 255), error: "no", trace: "00-1-2-01" })
])

/** `check` says whether the input was accepted. Both outcomes must be common, or the mutations test little. */
const fuzz = (seed, samples, check) => {
  const random = seeded(seed)
  let accepted = 0
  for (let round = 0; round < rounds; round++) {
    let bytes = random.pick(samples)
    for (let times = random.int(3); times >= 0; times--)
      bytes = random.mutate(bytes, random.pick([undefined, [...bytes]]))
    if (check(bytes, random)) accepted++
  }
  expect(Math.min(accepted, rounds - accepted)).toBeGreaterThan(rounds / 50)
}

it("frames a damaged stream the same way however it is cut, and loses no byte", () => {
  const frameAll = (chunks) => {
    const framer = new Framer(block.framing, 1000)
    const frames = []
    let error
    for (const chunk of chunks) error ??= framer.split(chunk, frames)
    return { error, frames: frames.map((frame) => Buffer.from(frame).toString("hex")) }
  }
  fuzz(1, [concat(payloads.map((payload) => binary.encode(payload)))], (bytes, random) => {
    const whole = frameAll([bytes])
    const cut = frameAll(random.split(bytes, 9))
    expect([cut.error?.reason, cut.frames.join()]).toEqual([whole.error?.reason, whole.frames.join()])
    expect(Buffer.from(bytes).toString("hex").startsWith(whole.frames.join(""))).toBe(true)
    if (whole.error !== undefined) expect(whole.error).toBeInstanceOf(Disconnected)
    return whole.error === undefined
  })
})

it("reads a damaged JSON envelope as Malformed, or as a payload it can write again", () => {
  const { encode, decode } = Serializer.shardy
  fuzz(2, payloads.map(encode), (bytes) => {
    const read = decode(bytes)
    if (Result.isFailure(read)) expect(read.failure).toMatchObject({ _tag: "Disconnected", reason: "Malformed" })
    else expect(encode(Result.getOrThrow(decode(encode(read.success))))).toEqual(encode(read.success))
    return Result.isSuccess(read)
  })
})

it("reads a damaged binary envelope as an error, or as a payload it can write again", () => {
  const bodies = payloads.map((payload) => block.bodyOf(binary.encode(payload)))
  fuzz(3, bodies, (bytes) => {
    const read = Result.try(() => binary.decode(block.encode(block.Type.Data, bytes)))
    if (Result.isSuccess(read)) expect(binary.decode(binary.encode(read.success))).toEqual(read.success)
    // The second is TextDecoder's, for bytes that are not UTF-8.
    else
      expect(read.failure instanceof RangeError || read.failure.code === "ERR_ENCODING_INVALID_ENCODED_DATA").toBe(true)
    return Result.isSuccess(read)
  })
})

it("turns down a damaged handshake or acknowledgement only with Refused", () => {
  const { verifyHandshake, makeAcknowledgement, verifyAcknowledgement } = Validator.shardy
  const handshake = encodeText('{"version":1,"timestamp":1700000000000,"nonce":"0123456789abcdef","payload":"token"}')
  const passes = (step) => {
    const exit = Effect.runSyncExit(step)
    if (Exit.isFailure(exit)) expect(Result.getOrThrow(Cause.findError(exit.cause))).toBeInstanceOf(Refused)
    return Exit.isSuccess(exit)
  }
  fuzz(4, [handshake], (bytes) => passes(Effect.andThen(verifyHandshake(bytes), makeAcknowledgement(bytes))))
  const acknowledgement = encodeText('{"received":true,"nonce":"0123456789abcdef","more":"of no concern"}')
  fuzz(5, [acknowledgement], (bytes) => passes(verifyAcknowledgement(bytes, handshake)))
})
