import { expect, it } from "vitest"
import { Receiver } from "ws"
import { seeded } from "../../project/support/random.ts"
import { frameMessages } from "../src/internal/webSocketFrames.ts"

const hex = (bytes) => Buffer.from(bytes).toString("hex")

const readWithWs = (bytes) => {
  const messages = []
  const receiver = new Receiver({ isServer: false, allowSynchronousEvents: true })
  receiver.on("message", (data, binary) => messages.push(binary ? hex(data) : "text")).write(Buffer.from(bytes))
  return messages
}

it.each([
  [0, "8200"],
  [125, "827d"],
  [126, "827e007e"],
  [127, "827e007f"],
  [256, "827e0100"],
  [65_535, "827effff"],
  [65_536, "827f0000000000010000"]
])("a message of %i bytes has the shortest header, and ws reads it among others", (size, header) => {
  const message = seeded(size).bytes(size)
  expect(hex(frameMessages([message], false))).toBe(header + hex(message))
  const batch = [message, Uint8Array.of(1), message]
  expect(readWithWs(frameMessages(batch, false))).toEqual(batch.map(hex))
})

it("packed blocks fill messages of 16 KiB", () => {
  const random = seeded(1)
  const blocks = Array.from({ length: 40 }, () => random.bytes(1000))
  const messages = readWithWs(frameMessages(blocks, true))
  expect(messages.map((message) => message.length / 2)).toEqual([16_384, 16_384, 7232])
  expect(messages.join("")).toBe(blocks.map(hex).join(""))
})
