// Kick and Heartbeat blocks, in their plain and native forms.
import { Disconnected, type DisconnectReason } from "../../../../wire/src/Errors.ts"
import * as block from "../../../../wire/src/internal/block.ts"
import { encodeText } from "../../../../wire/src/internal/bytes.ts"

const shardyReasons: ReadonlyArray<DisconnectReason> = ["Normal", "Timeout", "Handshake", "ServerDown", "Unknown"]

const nativeReasons: ReadonlyArray<DisconnectReason> = [
  ...shardyReasons,
  "Closed",
  "Malformed",
  "TooLarge",
  "SlowConsumer",
  "Overloaded",
  "Incompatible",
  "Expired",
  "Replaced"
]

const maxKickText = 1024

const digitOf = (reason: DisconnectReason, stage: "handshake" | "ready"): number => {
  const own = shardyReasons.indexOf(reason)
  if (own >= 0) return own
  if (stage === "handshake") return 2
  return reason === "Closed" || reason === "Replaced" ? 0 : 4
}

export const plainKick = (why: Disconnected, stage: "handshake" | "ready"): Uint8Array =>
  block.encode(block.Type.Kick, encodeText(String(digitOf(why.reason, stage))))

/** Shardy's digit, then the reason's name and the message, with a space between each. */
export const nativeKick = (why: Disconnected, stage: "handshake" | "ready"): Uint8Array =>
  block.encode(
    block.Type.Kick,
    encodeText(`${digitOf(why.reason, stage)} ${why.reason} ${why.message.slice(0, maxKickText)}`)
  )

const kicks = new WeakMap<Disconnected, "plain" | "native">()

/** Whether the peer said so, as opposed to this end concluding it. */
export const isKick = (why: Disconnected): boolean => kicks.has(why)

/** From a native server, this is the kick of one that had read no handshake: it was full, or heard nothing in time. */
export const isPlainKick = (why: Disconnected): boolean => kicks.get(why) === "plain"

export const readKick = (frame: Uint8Array): Disconnected => {
  const [digit, name, ...words] = new TextDecoder().decode(block.bodyOf(frame).subarray(0, 4 * maxKickText)).split(" ")
  const reason = nativeReasons.find((known) => known === name) ?? shardyReasons[Number.parseInt(digit!)] ?? "Unknown"
  const why = new Disconnected({ reason, message: words.length > 0 ? words.join(" ") : undefined })
  kicks.set(why, name === undefined ? "plain" : "native")
  return why
}

export const plainHeartbeat = Uint8Array.of(block.Type.Heartbeat, 0, 0, 0)

const nativeHeartbeatSize = 7

/** `wants an answer u8 | Data blocks received so far u48`. */
export const nativeHeartbeat = (wantsAnswer: boolean, received: number): Uint8Array => {
  const frame = block.blank(block.Type.Heartbeat, nativeHeartbeatSize)
  frame[block.headerSize] = wantsAnswer ? 1 : 0
  for (let at = frame.length - 1, rest = received; at > block.headerSize; at--, rest = Math.floor(rest / 256)) {
    frame[at] = rest % 256
  }
  return frame
}

export const wantsAnswer = (frame: Uint8Array): boolean => frame[block.headerSize] !== 0

export const receivedCount = (frame: Uint8Array): number => {
  let count = 0
  for (let i = 1; i < nativeHeartbeatSize; i++) count = count * 256 + (frame[block.headerSize + i] ?? 0)
  return count
}
