// Finds out where this node may not publish, with messages that no receiver acts on.
import { isViolation } from "./errors.ts"
import { type Link, settle } from "./link.ts"
import { partHeader } from "./parts.ts"

// Any that are left out are noted when they are next refused.
const maxRemembered = 64

/** A node drops a second part that had no first, and a stream refuses what is meant for another. */
export const publishNothing = ({ nats, connection }: Link, subject: string): void => {
  const headers = nats.headers()
  headers.set(partHeader, "probe 1 2")
  headers.set("Nats-Expected-Stream", "none")
  connection.publish(subject, undefined, { headers })
}

/** Makes a refusal of each forbidden publish to a subject that begins with one of the `prefixes`. */
export const watchPublishing = (link: Link, prefixes: ReadonlyArray<string>): void => {
  const refused = new Map<string, Error>()
  link.errors.add((error) => {
    if (!isViolation(error) || error.operation !== "publish") return
    const { subject } = error
    if (!prefixes.some((prefix) => subject.startsWith(prefix))) return
    if (refused.has(subject) || refused.size < maxRemembered) refused.set(subject, error)
  })
  link.refusals.add({
    cause: () => {
      const error = refused.values().next().value
      return error && `a message: ${error.message}`
    },
    retry: async () => {
      const tried = Array.from(refused)
      for (const [subject] of tried) publishNothing(link, subject)
      await settle(link)
      for (const [subject, error] of tried) if (refused.get(subject) === error) refused.delete(subject)
    }
  })
}
