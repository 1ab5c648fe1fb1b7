// Nodes of a small service, for the tests of groups and users.
import { Effect, Layer, Schema, Stream } from "effect"
import { Contract, Groups, Route, Sessions, Users } from "fiberwire"
import { TestNetwork, TestServer } from "fiberwire/testing"
import { BackplaneError } from "../../src/internal/backplane.ts"

export const encodes = { count: 0 }
const Counted = Route.withFormat(Schema.String, {
  name: "counted",
  encode: (text) => (encodes.count++, Buffer.from(text)),
  decode: (bytes) => Buffer.from(bytes).toString()
})

export const Chat = Contract.make("chat", {
  server: { id: Route.request({ success: Schema.String }) },
  client: { said: Route.command({ payload: Counted }) }
})
const ChatLive = Chat.toLayer({ id: (_, session) => Effect.succeed(session.id) })

/** An array that fills with a Stream's items. */
export const collect = Effect.fnUntraced(function* (stream) {
  const items: Array<unknown> = []
  const reading = Stream.runForEach(stream, (item) => Effect.sync(() => items.push(item)))
  yield* Effect.forkScoped(Effect.ignore(reading), { startImmediately: true })
  return items
})

export const startChat = Effect.fnUntraced(function* (cluster, { secondLogin, layers = [], wrap } = {}) {
  const server = TestServer.layer(Chat, { secondLogin }).pipe(Layer.provide([ChatLive, ...layers]))
  const node = yield* cluster.start(server, { wrap })
  const open = (name) => node.run(Groups.make(Chat, name, { info: Schema.BigInt }))
  const connect = Effect.fnUntraced(function* (plain = false) {
    const { client } = yield* TestNetwork.connect(Chat, { plain })
    const { value: session } = yield* (yield* Sessions.make(Chat)).find(yield* client.id())
    return { client, session, heard: yield* collect(client.on.said) }
  }, node.run)
  const lobby = yield* open("lobby")
  return {
    ...node,
    open,
    connect,
    lobby,
    users: yield* node.run(Users.make(Chat)),
    member: (info, plain = false) => Effect.tap(connect(plain), ({ session }) => lobby.join(session, info)),
    user: (id) => Effect.tap(connect(), ({ session }) => session.bind(id)),
    watch: collect(Stream.map(lobby.presence, ({ _tag, member }) => `${_tag} ${member.info}`))
  }
})

export const startTwo = (cluster, options?) => Effect.replicateEffect(startChat(cluster, options), 2)

export const reasonOf = (effect) => Effect.match(effect, { onFailure: ({ reason }) => reason, onSuccess: () => "ok" })

/** Wraps a backplane so that it can stop hearing and writing, as in a paused process, and records its traffic. */
export const tapped = () => {
  const tap = { paused: false, published: [], subscribed: new Set() }
  const pausable = (store) =>
    Object.fromEntries(
      ["get", "list", "write", "remove"].map((name) => [
        name,
        (...args) => Effect.suspend(() => (tap.paused ? Effect.fail(away) : store[name](...args)))
      ])
    )
  const recorded = (subscribe) => (subject, receive, queue) => {
    tap.subscribed.add(subject.at(-1))
    const stop = subscribe(subject, (delivery) => tap.paused || receive(delivery), queue)
    return () => (tap.subscribed.delete(subject.at(-1)), stop())
  }
  const wrap = (backplane) => ({
    get isConnected() {
      return backplane.isConnected
    },
    gatherMillis: backplane.gatherMillis,
    sharesSubscriptions: backplane.sharesSubscriptions,
    onConnection: (listener) => backplane.onConnection(listener),
    request: (...args) => backplane.request(...args),
    flush: backplane.flush,
    publish: (subject, data) => (tap.published.push([subject, data]), backplane.publish(subject, data)),
    subscribe: recorded(backplane.subscribe),
    subscribeAmong: recorded(backplane.subscribeAmong),
    store: pausable(backplane.store),
    registry: pausable(backplane.registry)
  })
  return { tap, wrap }
}

const away = new BackplaneError({ reason: "Timeout", message: "Paused" })
