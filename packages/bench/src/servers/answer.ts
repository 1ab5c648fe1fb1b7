import type { Worker } from "node:cluster"

/** The next thing that a worker's `host.ts` says. Fiberwire's own messages to the primary are strings. */
export const answerOf = (worker: Worker): Promise<unknown> =>
  new Promise((resolve) => {
    const listen = (message: string | { readonly value?: unknown }) => {
      if (typeof message === "string") return
      worker.off("message", listen)
      resolve(message.value)
    }
    worker.on("message", listen)
  })
