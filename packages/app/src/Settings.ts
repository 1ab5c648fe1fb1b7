/** A service's settings, under Shardy's names: the environment, over a file, over the service's own defaults. */
import * as ConfigProvider from "effect/ConfigProvider"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schedule from "effect/Schedule"
import * as Limits from "../../core/src/Limits.ts"
import * as Pulse from "../../core/src/Pulse.ts"
import type { Transport, TransportError } from "../../core/src/Transport.ts"
import * as Logs from "../../logs/src/Logs.ts"
import * as NodeTransport from "../../node/src/NodeTransport.ts"
import { HandOver } from "../../node/src/seams.ts"
import * as Operations from "../../operations/src/Operations.ts"
import { refuse, type SettingsError } from "./internal/settings/error.ts"
import { loadFile } from "./internal/settings/file.ts"
import { text } from "./internal/settings/kinds.ts"
import { fillProcessEnv } from "./internal/settings/processEnv.ts"
import { over, readAll, readOne } from "./internal/settings/read.ts"
import { limitNames, type Values } from "./internal/settings/table.ts"
import { wires } from "./internal/settings/wires.ts"

export { SettingsError } from "./internal/settings/error.ts"

/** Where settings come from, besides the environment. */
export interface Options {
  /** A JSON, YAML or dotenv file, in place of `.env` or `.env.dev`. `SETTINGS_FILE` overrides it. */
  readonly file?: string | undefined
  /** Values by their settings' names, for what neither the environment nor the file sets. */
  readonly defaults?: Readonly<Record<string, string | number | boolean>> | undefined
  /** Also puts the file's values and the defaults into `process.env`, for code that reads them there. Off by default. */
  readonly processEnv?: boolean | undefined
  /** Hands each log line to another logger. */
  readonly forwardLogs?: Logs.Options["forward"]
}

const provider = Effect.fnUntraced(function* (options: Options) {
  const file = yield* loadFile((yield* readOne("SETTINGS_FILE", text)) ?? options.file)
  const defaults = options.defaults ?? {}
  const own = over(file.provider, ConfigProvider.fromUnknown(defaults))
  if (options.processEnv) yield* fillProcessEnv([...file.names, ...Object.keys(defaults)], own)
  return over(yield* ConfigProvider.ConfigProvider, own)
})

const logs = (values: Values, forward: Logs.Options["forward"]) => {
  const { logsDir: directory, logMaxSize: maxSize, logMaxFiles: maxFiles } = values
  const split = values.env?.toLowerCase() !== "development"
  return Logs.layer({
    level: values.logLevel,
    format: values.logFormat,
    service: values.serviceName,
    console: values.logConsole ?? (directory !== undefined && split ? "errors" : true),
    files: directory === undefined ? undefined : { directory, split, maxSize, maxFiles },
    forward
  })
}

const pulse = ({ pulseInterval, pulseLimit }: Values) =>
  Pulse.layer({
    ...(pulseInterval !== undefined && { schedule: Schedule.spaced(pulseInterval) }),
    ...(pulseLimit !== undefined && { limit: pulseLimit })
  })

const limits = (values: Values) => Limits.layer(Object.fromEntries(limitNames.map((name) => [name, values[name]])))

const workers = ({ workers }: Values) => Layer.effectDiscard(HandOver.use((handOver) => handOver(workers ?? 1)))

/**
 * Reads and checks the settings in the environment and in a file. They set the Limits, the Pulse, the logs, the workers
 * and Effect's ConfigProvider. Provide it last, so that every other Layer sees them.
 *
 * @example
 * ```ts
 * import { Layer } from "effect"
 * import { Contract, Server } from "fiberwire"
 * import { NodeMain, Settings } from "fiberwire/node"
 *
 * const Game = Contract.make("game", {})
 *
 * Server.layer(Game).pipe(
 *   Layer.provide(Settings.layerTransport),
 *   Layer.provide(Settings.layer({ defaults: { SERVICE_TRANSPORT: "websocket", SERVICE_PORT: 4000 } })),
 *   NodeMain.run
 * )
 * ```
 */
export const layer = (options: Options = {}): Layer.Layer<Logs.Logs, SettingsError | Logs.LogsError> =>
  readAll.pipe(
    Effect.map((values) =>
      Layer.provideMerge(workers(values), [limits(values), pulse(values), logs(values, options.forwardLogs)])
    ),
    Layer.unwrap,
    Layer.provideMerge(ConfigProvider.layer(provider(options)))
  )

/** The operations endpoints if `OPS_PORT` is set, with the console if `CONSOLE` is. For a server with its own listeners. */
export const layerOperations: Layer.Layer<never, SettingsError | TransportError> = Layer.unwrap(
  Effect.gen(function* () {
    const { opsPort: port, opsHost: host, console, consoleToken: token } = yield* readAll
    if (port !== undefined) return Operations.layer({ port, host, console: console && { token } })
    return console ? yield* refuse("The setting CONSOLE needs OPS_PORT, the port that it is served on") : Layer.empty
  })
)

/** Listens where `SERVICE_TRANSPORT`, `SERVICE_HOST` and `SERVICE_PORT` say. It includes `layerOperations`. */
export const layerTransport: Layer.Layer<Transport, SettingsError | TransportError> = Layer.unwrap(
  Effect.map(readAll, (values) => {
    const listen = values.serviceTransport === "websocket" ? NodeTransport.layerWebSocket : NodeTransport.layerTcp
    const wire = wires[values.serviceProtocol ?? "shardy"]()
    return Layer.merge(
      Layer.provide(listen({ host: values.serviceHost, port: values.servicePort ?? 3000 }), wire),
      layerOperations
    )
  })
)
