// What the rest of a service knows of workers.
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"

export const maxWorkers = 1024

/** Counts from 0, and is kept across restarts. Undefined in a process that is no worker. */
export const WorkerIndex = Context.Reference<number | undefined>("fiberwire/WorkerIndex", {
  defaultValue: () => undefined
})

/** A port for this worker alone, for what must not reach just any of them, such as a probe or a datagram. */
export const ownPort = (port: number) => WorkerIndex.useSync((index = 0) => (port === 0 ? 0 : port + index))

/** Takes the `WORKERS` setting. If this process is to be their primary it never returns, so nothing more is built. */
export const HandOver = Context.Reference<(workers: number | "auto") => Effect.Effect<void>>("fiberwire/HandOver", {
  defaultValue: () => () => Effect.void
})

export const OnSharedBackplane = Context.Reference<() => void>("fiberwire/OnSharedBackplane", {
  defaultValue: () => constVoid
})

/** A backplane that reaches other processes runs this, which lets the service have several workers. */
export const declareSharedBackplane = OnSharedBackplane.useSync((tell) => tell())
