// Kick and Heartbeat blocks, in their plain and native forms.
import { encodeText } from "../../../../base/src/bytes.ts"
import { Disconnected, type DisconnectReason } from "../../../../wire/src/Errors.ts"
import { block } from "../../../../wire/src/seams.ts"
import { asKick, type Control, type Rhythm, type Stage } from "../protocol/control.ts"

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

const digitOf = (reason: DisconnectReason, stage: Stage): number => {
  const own = shardyReasons.indexOf(reason)
  if (own >= 0) return own
  if (stage === "handshake") return 2
  return reason === "Closed" || reason === "Replaced" ? 0 : 4
}

export const plainKick = (why: Disconnected, stage: Stage): Uint8Array =>
  block.encode(block.Type.Kick, encodeText(String(digitOf(why.reason, stage))))

/** Shardy's digit, then the reason's name and the message, with a space between each. */
const nativeKick = (why: Disconnected, stage: Stage): Uint8Array =>
  block.encode(
    block.Type.Kick,
    encodeText(`${digitOf(why.reason, stage)} ${why.reason} ${why.message.slice(0, maxKickText)}`)
  )

export const readKick = (frame: Uint8Array): Disconnected => {
  const [digit, name, ...words] = new TextDecoder().decode(block.bodyOf(frame).subarray(0, 4 * maxKickText)).split(" ")
  const reason = nativeReasons.find((known) => known === name) ?? shardyReasons[Number.parseInt(digit!)] ?? "Unknown"
  const why = new Disconnected({ reason, message: words.length > 0 ? words.join(" ") : undefined })
  return asKick(why, name === undefined ? "plain" : "native")
}

const plainHeartbeat = Uint8Array.of(block.Type.Heartbeat, 0, 0, 0)

export const serverRhythm: Rhythm = { frame: plainHeartbeat, answer: true, timeout: "pulse" }

/** Shardy's Bot: a heartbeat after two quiet ticks and after what it receives, and none in answer to one. */
export const botRhythm: Rhythm = { frame: plainHeartbeat, timeout: "pulse", whenQuiet: true, afterPayloads: true }

const nativeHeartbeatSize = 7

/** `wants an answer u8 | Data blocks received so far u48`. */
const nativeHeartbeat = (wantsAnswer: boolean, received: number): Uint8Array => {
  const frame = block.blank(block.Type.Heartbeat, nativeHeartbeatSize)
  frame[block.headerSize] = wantsAnswer ? 1 : 0
  for (let at = frame.length - 1, rest = received; at > block.headerSize; at--, rest = Math.floor(rest / 256)) {
    frame[at] = rest % 256
  }
  return frame
}

const readHeartbeat = (frame: Uint8Array) => {
  let received = 0
  for (let i = 1; i < nativeHeartbeatSize; i++) received = received * 256 + (frame[block.headerSize + i] ?? 0)
  return { asks: frame[block.headerSize] !== 0, received }
}

export const nativeControl: Control = {
  rhythm: { timeout: "pulse", whenQuiet: true },
  isNative: true,
  kick: nativeKick,
  heartbeat: nativeHeartbeat,
  read: readHeartbeat
}
