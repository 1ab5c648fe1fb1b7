// SIGHUP, which asks a service to load its certificates again.
import * as Effect from "effect/Effect"

const tasks = new Set<() => void>()
const runAll = () => tasks.forEach((task) => task())

/** Whether this process has anything to reload. */
export const reloadsOnHangUp = (): boolean => tasks.size > 0

/** Runs the task at each SIGHUP, until the scope closes. */
export const onHangUp = (task: () => void) =>
  Effect.acquireRelease(
    Effect.sync(() => {
      if (tasks.size === 0) process.on("SIGHUP", runAll)
      tasks.add(task)
    }),
    () =>
      Effect.sync(() => {
        tasks.delete(task)
        if (tasks.size === 0) process.off("SIGHUP", runAll)
      })
  )
