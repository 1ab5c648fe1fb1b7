// One connection's life: it goes through the stages in order, and ends after one of them.
import { once } from "node:events"
import { Result } from "effect"
import { Format } from "fiberwire/wire"
import { decodeText, encodeText } from "../../../base/src/bytes.ts"
import { Claim, type SessionAnswer } from "../../../core/src/seams.ts"
import * as Payload from "../../../wire/src/Payload.ts"
import { BinaryEnvelope, block } from "../../../wire/src/seams.ts"
import * as Serializer from "../../../wire/src/Serializer.ts"
import { Line } from "./line.ts"

export const stages = [
  "connected",
  "partial",
  "offered",
  "answered",
  "ready",
  "joined",
  "working",
  "asked",
  "streaming",
  "midMessage",
  "kicked"
] as const

export interface Plan {
  readonly url: URL
  readonly native: boolean
  readonly last: (typeof stages)[number]
  readonly group: string
  readonly reset: boolean
  /** A cut session to take over. */
  readonly claim: Claim | undefined
}

const handshake = encodeText('{"version":1,"timestamp":1,"nonce":"n"}')
const acknowledgement = block.encode(block.Type.Acknowledgement, encodeText('{"received":true,"nonce":"n"}'))

const hello = ({ native, claim }: Plan) => {
  const offer = { version: 1, serializers: ["binary"], contracts: [], maxMessageSize: 65_536, resumable: true, claim }
  return block.encode(
    block.Type.Handshake,
    native ? Format.json.encode({ ...JSON.parse(decodeText(handshake)), fiberwire: offer }) : handshake
  )
}

type Answer = SessionAnswer & { readonly routes: Readonly<Record<"server" | "client", ReadonlyArray<string>>> }

const envelopeOf = (answer: Answer | undefined): Pick<BinaryEnvelope, "encode" | "decode"> =>
  answer === undefined
    ? {
        encode: (payload) => block.encode(block.Type.Data, Serializer.shardy.encode(payload)),
        decode: (frame) => Result.getOrThrow(Serializer.shardy.decode(block.bodyOf(frame)))
      }
    : new BinaryEnvelope(answer.routes.client, answer.routes.server)

/** Yields once after each of `stages`, with the server's answer if it has one. */
async function* converse(line: Line, plan: Plan): AsyncGenerator<Answer | undefined> {
  await once(line.socket, "connect")
  yield
  if (plan.last === "partial") line.socket.write(plan.url.protocol === "ws:" ? "GET / HT" : hello(plan).subarray(0, 9))
  yield
  await line.begin(plan.url)
  line.send(hello(plan))
  yield
  const answer = JSON.parse(decodeText(block.bodyOf(await line.next(block.Type.Acknowledgement)))).fiberwire as
    | Answer
    | undefined
  if (plan.native !== (answer !== undefined)) throw new Error("The server mistook the kind of client")
  yield
  line.send(acknowledgement)
  if (plan.native) await line.next(block.Type.Heartbeat)
  yield answer

  const envelope = envelopeOf(answer)
  const { Request, Response, Command, Subscribe, Item } = Payload.Type
  let id = (plan.claim?.attempt ?? 0) * 10
  const frame = (type: Payload.Type, name: string, text = "") =>
    envelope.encode(Payload.make({ type, name, id: ++id, data: encodeText(text), error: "" }))
  const arrival = async (type: Payload.Type) =>
    envelope.decode(await line.next(block.Type.Data, (data) => envelope.decode(data).type === type))
  const call = async (name: string, text?: string) => {
    line.send(frame(Request, name, text))
    const { error } = await arrival(Response)
    if (error !== "") throw new Error(`${name} failed with ${error}`)
  }
  await call("join", plan.group)
  yield answer
  await call("work")
  yield answer
  line.send(frame(Request, "quiz"))
  await arrival(Request)
  yield answer
  if (plan.native) {
    line.send(frame(Subscribe, "count"))
    await arrival(Item)
  }
  yield answer
  const kick = frame(Command, "kick")
  line.send(plan.last === "midMessage" ? kick.subarray(0, -1) : kick)
  yield answer
  await line.next(block.Type.Kick)
  yield
}

/** Throws if the server misbehaves, or takes half a minute. */
export const visit = async (plan: Plan): Promise<Answer | undefined> => {
  const line = new Line(plan.url)
  const deadline = setTimeout(() => line.socket.destroy(new Error("Out of time")), 30_000)
  try {
    const conversation = converse(line, plan)
    let answer: Answer | undefined
    for (let step = stages.indexOf(plan.last); step >= 0; step--) answer = (await conversation.next()).value
    if (!plan.reset) await line.close()
    return answer
  } finally {
    clearTimeout(deadline)
    line.reset()
  }
}
