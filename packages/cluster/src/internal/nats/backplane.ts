// Messages over NATS. A subject ends in `m` for a whole message or its last part, and in `p` for earlier parts: a
// queue shares out only the first kind, so whichever member gets a last part has the rest.
import type * as Nats from "@nats-io/transport-node"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import type { Timers } from "../../../../base/src/timers.ts"
import { randomHex, view } from "../../../../base/src/bytes.ts"
import type { Backplane, BackplaneError, BrokerStore, Delivery } from "../backplane.ts"
import { failure, maxMessageSize } from "../failures.ts"
import { guarded } from "../listeners.ts"
import { type Listen, sharing } from "./among.ts"
import { type Link, settle } from "./link.ts"
import { nameOf, subjectRoot, tokenOf } from "./names.ts"
import { cut, headerRoom, Joiner, partHeader } from "./parts.ts"
import { publishNothing } from "./permissions.ts"
import { makeSubscriptions } from "./subscriptions.ts"

// The client's socket has no bound of its own, so the broker is asked now and then to confirm what it has read.
const confirmEveryBytes = 4 * 1024 * 1024
const maxUnconfirmedBytes = 4 * maxMessageSize
const noResponders = 503

export const makeBackplane = (parts: {
  readonly link: Link
  readonly store: BrokerStore
  readonly registry: BrokerStore
  readonly subscribeEach: boolean
  readonly namespace: string
  readonly timers: Timers
  readonly context: Context.Context<never>
}): Backplane => {
  const { link, context } = parts
  const { nats, connection, broker } = link
  const root = subjectRoot(parts.namespace)
  const id = randomHex(8)
  const inbox = `${root}.__inbox.${id}`
  const joiner = new Joiner(parts.timers)
  const awaited = new Map<string, (answer: Effect.Effect<Uint8Array, BackplaneError>) => void>()
  let lastNumber = 0
  let written = { sent: 0, asked: 0, confirmed: 0 }
  broker.listeners.add(() => {
    joiner.clear()
    written = { sent: 0, asked: 0, confirmed: 0 }
  })

  const count = (size: number) => {
    const own = written
    const sent = (own.sent += size + headerRoom)
    if (sent - own.asked < confirmEveryBytes) return
    own.asked = sent
    connection.flush().then(() => (own.confirmed = sent), constVoid)
    if (sent - own.confirmed <= maxUnconfirmedBytes) return
    broker.set(false)
    connection.reconnect().catch(constVoid)
  }

  const send = (last: string, earlier: string, data: Uint8Array, reply = ""): boolean => {
    if (!broker.isUp || connection.info === undefined || data.length > maxMessageSize) return false
    const limit = connection.info.max_payload
    if (data.length <= limit) connection.publish(last, data, { reply })
    else {
      cut(`${id}-${++lastNumber}`, data, limit - headerRoom).forEach(({ label, bytes }, index, all) => {
        const headers = nats.headers()
        headers.set(partHeader, label)
        if (index < all.length - 1) connection.publish(earlier, bytes, { headers })
        else connection.publish(last, bytes, { headers, reply })
      })
    }
    count(data.length)
    return broker.isUp
  }

  const whole = (receiver: number, { data, headers }: Nats.Msg) => {
    const label = headers?.get(partHeader)
    const bytes = view(data, 0, data.length)
    return label ? joiner.add(receiver, label, bytes) : bytes
  }

  const listen = makeSubscriptions(link)
  listen(`${inbox}.*`, (message) => {
    const resume = awaited.get(message.subject)
    if (resume === undefined) return
    if (message.headers?.code === noResponders) return resume(Effect.fail(failure.noResponders()))
    const data = whole(0, message)
    if (data !== undefined) resume(Effect.succeed(data))
  })
  // Without these, a node that may not publish would learn so only when it first answers or sends.
  if (broker.isUp) for (const subject of [`${inbox}.0`, `${root}.__probe.m`]) publishNothing(link, subject)

  const listenAmong: Listen<Nats.Msg> = sharing(listen)

  const deliverTo = (receive: (delivery: Delivery) => void) => {
    const receiver = ++lastNumber
    return (message: Nats.Msg) => {
      const data = broker.isUp ? whole(receiver, message) : undefined
      if (data === undefined) return
      const to = message.reply
      const reply = to ? (answer: Uint8Array) => void send(to, to, answer) : undefined
      guarded(context, receive, { data, reply })
    }
  }

  const subscribe: Backplane["subscribe"] = (subject, receive, queue) => {
    const name = `${root}.${nameOf(subject)}`
    const deliver = deliverTo(receive)
    if (queue === undefined) return listen(`${name}.*`, deliver)
    const stops = [listen(`${name}.p`, deliver), listen(`${name}.m`, deliver, tokenOf(queue))]
    return () => stops.forEach((stop) => stop())
  }

  return {
    get isConnected() {
      return broker.isUp
    },
    onConnection: broker.listeners.add,
    get refusal() {
      return link.refusals.current()
    },
    gatherMillis: 3,
    sharesSubscriptions: !parts.subscribeEach,
    store: parts.store,
    registry: parts.registry,
    flush: broker.promise(link.leaseMillis, () => settle(link)),

    publish: (subject, data) => {
      const name = `${root}.${nameOf(subject)}`
      return send(`${name}.m`, `${name}.p`, data)
    },

    subscribe,

    subscribeAmong: (subject, receive) => {
      const name = nameOf(subject)
      // A name of one token, as a very long one becomes, has no parent.
      if (parts.subscribeEach || !name.includes(".")) return subscribe(subject, receive)
      return listenAmong(`${root}.${name}`, deliverTo(receive))
    },

    request: (subject, data, timeoutMillis) =>
      broker.call<Uint8Array>(timeoutMillis, (resume) => {
        const name = `${root}.${nameOf(subject)}`
        const reply = `${inbox}.${++lastNumber}`
        awaited.set(reply, resume)
        if (!send(`${name}.m`, `${name}.p`, data, reply)) {
          resume(Effect.fail(data.length > maxMessageSize ? failure.tooLarge() : failure.away()))
        }
        return () => void awaited.delete(reply)
      })
  }
}
