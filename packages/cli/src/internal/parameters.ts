// The arguments and flags of the commands that connect to a server.
import * as Argument from "effect/cli/Argument"
import * as Flag from "effect/cli/Flag"
import * as Config from "effect/Config"
import * as Duration from "effect/Duration"
import * as Option from "effect/Option"

const units: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 }

const parseTime = (text: string): Option.Option<Duration.Duration> => {
  const [, amount, unit = "s"] = /^(\d+(?:\.\d+)?)(ms|s|m|h)?$/.exec(text) ?? []
  const millis = Number(amount) * units[unit]!
  return millis >= 1 && millis <= 24 * 3_600_000 ? Option.some(Duration.millis(millis)) : Option.none()
}

/** A flag for a length of time. A bare number is seconds. */
export const time = (name: string, description: string) =>
  Flag.String(name).pipe(
    Flag.withMetavar("TIME"),
    Flag.withDescription(description),
    Flag.filterMap(parseTime, () => "a time from 1ms to 24h, such as 500ms, 10s or 2m")
  )

export const toggle = (name: string, description: string) =>
  Flag.Boolean(name).pipe(Flag.withDefault(false), Flag.withDescription(description))

const stringFlag = (name: string, metavar: string, description: string) =>
  Flag.String(name).pipe(Flag.withMetavar(metavar), Flag.withDescription(description))

const orUndefined = <A>(flag: Flag.Flag<A>) => flag.pipe(Flag.optional, Flag.map(Option.getOrUndefined))

const textFlag = (name: string, metavar: string, description: string) =>
  orUndefined(stringFlag(name, metavar, description))

const parseJson = Option.liftThrowable((source: string): unknown => JSON.parse(source))

const jsonFlag = (name: string, description: string) =>
  orUndefined(Flag.filterMap(stringFlag(name, "JSON", description), parseJson, () => "JSON"))

export const exportName = textFlag("export", "NAME", "The contract's export, if a module has several")

export const target = {
  url: Argument.String("url").pipe(Argument.withDescription("The server, such as tcp://127.0.0.1:3000 or wss://HOST")),
  token: Flag.Redacted("token").pipe(
    Flag.withDescription("The handshake's token. By default FIBERWIRE_TOKEN"),
    Flag.withFallbackConfig(Config.Redacted("FIBERWIRE_TOKEN")),
    Flag.optional
  ),
  timeout: time("timeout", "The wait for the handshake, and for each answer. 10s by default").pipe(
    Flag.withDefault(Duration.seconds(10))
  ),
  contract: textFlag("contract", "FILE", "Speak as a native client of this module's contract, with streams and resume"),
  exportName,
  room: textFlag("room", "NAME", "First join a room of this type: by default any open one, or a new one"),
  seat: {
    key: textFlag("key", "KEY", "Join the room that has this key, or create it"),
    code: textFlag("code", "CODE", "Join the room that has this code"),
    id: textFlag("id", "ID", "Join the room that has this id"),
    spectate: toggle("spectate", "Only watch the room of --key, --code or --id"),
    join: jsonFlag("join", "What to join the room with"),
    settings: jsonFlag("settings", "The settings of the room to find or create")
  }
}

export const route = Argument.String("route").pipe(Argument.withDescription("The route's name"))

export const data = Argument.String("data").pipe(
  Argument.withDescription("Sent as it is, so write JSON for a route with a Schema. - reads standard input"),
  Argument.withDefault("")
)

/** Refuses a number that fails the test, and says what is expected. */
export const only = (test: (value: number) => boolean, expected: string) => Flag.filter(test, () => expected)

export const command = toggle("command", "Send a command, which has no answer, in place of a request")
