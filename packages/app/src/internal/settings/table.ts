import * as LogLevel from "effect/LogLevel"
import * as Str from "effect/String"
import type { Limits } from "../../../../core/src/Limits.ts"
import { defaultLimits } from "../../../../core/src/seams.ts"
import { maxWorkers } from "../../../../node/src/seams.ts"
import { bound, host, type SettingKind, oneOf, orAuto, secret, text, token, whole } from "./kinds.ts"

const port = whole(0, 65_535, "a port")
const switches = { 1: true, yes: true, on: true, 0: false, no: false, off: false }
const millis = "a whole number of milliseconds"

const limitKind = (name: string): SettingKind<number> => {
  if (name === "maxMessageSize") return whole(1, 16 * 1024 * 1024, "a number of bytes")
  if (name === "maxMemory") return bound(1, "a number of bytes")
  if (name === "shutdownDelay") return whole(0, 2 ** 31 - 1, millis)
  if (name === "handshakeTimeout" || name === "requestTimeout") return bound(1, millis)
  return name === "resumeGrace" || name.endsWith("Timeout") ? bound(0, millis) : bound(1)
}

export const limitNames = Object.keys(defaultLimits) as Array<keyof Limits>

/** Every setting. Its name outside is its key in UPPER_SNAKE. */
export const table = {
  env: text,
  serviceName: text,
  serviceHost: host,
  servicePort: port,
  serviceTransport: oneOf(["tcp", "websocket"], { ws: "websocket" }),
  serviceProtocol: oneOf(["shardy", "pomelo", "nano", "zinx", "zinx-le", "znet", "easy"]),
  pulseInterval: whole(1, 2 ** 31 - 1, millis),
  pulseLimit: bound(1),
  opsPort: port,
  opsHost: host,
  console: oneOf([true, false], switches),
  consoleToken: token,
  workers: orAuto(whole(1, maxWorkers)),
  nodeAddress: text,
  roomStore: secret,
  roomStoreLease: whole(500, 3_600_000, millis),
  natsUrl: secret,
  natsNamespace: text,
  natsLease: whole(500, 3_600_000, millis),
  natsOutageGrace: whole(0, 600_000, millis),
  natsSubscribeEach: oneOf([true, false], switches),
  natsReplicas: whole(1, 5),
  natsMaxBytes: whole(1024 * 1024, Number.MAX_SAFE_INTEGER, "a number of bytes"),
  natsCredsFile: text,
  natsCaFile: text,
  natsCertFile: text,
  natsKeyFile: text,
  natsTlsHandshakeFirst: oneOf([true, false], switches),
  logLevel: oneOf(LogLevel.values, { warning: "Warn", off: "None" }),
  logFormat: oneOf(["text", "json"]),
  logConsole: oneOf([true, false, "errors"], switches),
  logsDir: text,
  logMaxSize: bound(1024, "a number of bytes"),
  logMaxFiles: whole(1, 1000),
  ...(Object.fromEntries(limitNames.map((name) => [name, limitKind(name)])) as Record<
    keyof Limits,
    SettingKind<number>
  >)
} satisfies Record<string, SettingKind<unknown>>

/** The settings that are set. */
export type Values = {
  readonly [Key in keyof typeof table]?: (typeof table)[Key] extends SettingKind<infer A> ? A : never
}

export const settingName = (key: string): string => Str.camelToSnake(key).toUpperCase()
