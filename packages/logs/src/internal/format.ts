import * as Arr from "effect/Array"
import * as Cause from "effect/Cause"
import * as Formatter from "effect/Formatter"
import type * as Logger from "effect/Logger"
import type * as LogLevel from "effect/LogLevel"
import * as References from "effect/References"
import type { Entry } from "../Logs.ts"
import { pruned } from "./pruned.ts"

const maxTextLength = 16 * 1024

// What ends a line, drives a terminal, or reorders the text around it.
const unsafe = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu
const shortEscapes: Readonly<Record<string, string>> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" }

/** Uses JSON's escapes, so JSON stays JSON. */
export const escapeControls = (text: string): string =>
  text.replace(unsafe, (found) => shortEscapes[found] ?? `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`)

const capped = (text: string): string =>
  text.length > maxTextLength ? `${text.slice(0, maxTextLength)}... (${text.length} characters)` : text

const show = (value: unknown): string =>
  capped(typeof value === "string" ? value : Formatter.format(pruned(value, maxTextLength)))

export const toEntry = (options: Logger.Options<unknown>, level: LogLevel.Severity): Entry => {
  const { connection, address, scope, ...rest } = options.fiber.getRef(References.CurrentLogAnnotations)
  const annotations = Object.entries(rest).map(([name, value]) => [name, show(value)])
  for (const [label, start] of options.fiber.getRef(References.CurrentLogSpans)) {
    annotations.push([label, `${options.date.getTime() - start}ms`])
  }
  return {
    time: options.date,
    level,
    scope: scope === undefined ? "User" : show(scope),
    connection: connection === undefined ? undefined : show(connection),
    address: address === undefined ? undefined : show(address),
    message: capped(Arr.ensure(options.message).map(show).join(" ")),
    annotations: Object.fromEntries(annotations),
    cause: options.cause.reasons.length > 0 ? capped(Cause.pretty(options.cause)) : undefined
  }
}

/** A line of the logger's own. */
export const notice = (time: Date, message: string): Entry => ({
  time,
  level: "Warn",
  scope: "System",
  message,
  annotations: {}
})

const word = (text: string): string => (/^[\w.:/@-]+$/.test(text) ? text : JSON.stringify(text))

/** The tags always stand before the message, so that a message cannot pose as them. */
export const asText = ({ time, level, connection, address, message, annotations, cause }: Entry): string => {
  const tags = [connection, address].filter((tag) => tag !== undefined).join("|") || "-"
  const fields = Object.entries(annotations).map(([name, value]) => ` ${word(name)}=${word(value)}`)
  if (cause !== undefined) fields.push(` cause=${word(cause)}`)
  return escapeControls(`${time.toISOString()} ${level.toUpperCase()} [${tags}] ${message}${fields.join("")}`)
}

export const asJson = (entry: Entry, service: string | undefined): string =>
  escapeControls(JSON.stringify({ v: 1, service, ...entry }))
