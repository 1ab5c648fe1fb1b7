// Subscriptions that are asked for again when the broker refuses them. Its error for too many does not say which one
// it means, so it counts against each that is not yet confirmed, and those are then tried one at a time.
import type * as Nats from "@nats-io/transport-node"
import { constVoid } from "effect/Function"
import { isSubscriptionLimit, isViolation } from "./errors.ts"
import { type Link, settle } from "./link.ts"

interface Wanted {
  readonly subject: string
  readonly options: Nats.SubscriptionOptions
  subscription: Nats.Subscription
}

/** Yields a function that subscribes, and returns what undoes it. */
export const makeSubscriptions = (link: Link) => {
  const { connection, broker } = link
  const wanted = new Set<Wanted>()
  const unconfirmed = new Map<Nats.Subscription, Wanted>()
  const refused = new Map<Wanted, string>()
  let isConfirming = false

  const confirm = async (subscriptions: ReadonlyArray<Nats.Subscription>) => {
    await settle(link)
    for (const subscription of subscriptions) {
      const entry = unconfirmed.get(subscription)
      unconfirmed.delete(subscription)
      if (entry !== undefined) refused.delete(entry)
    }
  }

  const confirmAll = async () => {
    if (isConfirming) return
    isConfirming = true
    // What is subscribed together is confirmed together.
    await Promise.resolve()
    while (broker.isUp && !connection.isClosed() && unconfirmed.size > 0) {
      await confirm([...unconfirmed.keys()]).catch(constVoid)
    }
    isConfirming = false
  }

  const refuse = (entry: Wanted, { message }: Error) => {
    unconfirmed.delete(entry.subscription)
    // To the back of the line, so that it does not keep the others from their turn.
    refused.delete(entry)
    refused.set(entry, `a subscription: ${message}`)
  }

  link.errors.add((error) => {
    if (isSubscriptionLimit(error)) unconfirmed.forEach((entry) => refuse(entry, error))
    if (!isViolation(error) || error.operation !== "subscription") return
    for (const entry of wanted) if (entry.subject === error.subject) refuse(entry, error)
  })

  // The client subscribes again by itself, perhaps on a server with other limits.
  broker.listeners.add((isUp) => {
    if (!isUp) return
    for (const entry of wanted) if (!entry.subscription.isClosed()) unconfirmed.set(entry.subscription, entry)
    void confirmAll()
  })

  link.refusals.add({
    cause: () => refused.values().next().value,
    retry: async () => {
      for (const entry of Array.from(refused.keys())) {
        if (!refused.has(entry) || !broker.isUp) continue
        unconfirmed.delete(entry.subscription)
        // It may have been accepted after all, and a drain keeps the messages that are on their way.
        entry.subscription.drain().catch(constVoid)
        entry.subscription = connection.subscribe(entry.subject, entry.options)
        unconfirmed.set(entry.subscription, entry)
        await confirm([entry.subscription])
        if (refused.has(entry)) return
      }
    }
  })

  return (subject: string, receive: (message: Nats.Msg) => void, queue?: string): (() => void) => {
    if (connection.isClosed()) return constVoid
    const options: Nats.SubscriptionOptions = {
      callback: (error, message) => void (error === null && wanted.has(entry) && receive(message)),
      ...(queue !== undefined && { queue })
    }
    const entry: Wanted = { subject, options, subscription: connection.subscribe(subject, options) }
    wanted.add(entry)
    unconfirmed.set(entry.subscription, entry)
    void confirmAll()
    return () => {
      if (!wanted.delete(entry)) return
      unconfirmed.delete(entry.subscription)
      refused.delete(entry)
      entry.subscription.unsubscribe()
    }
  }
}
