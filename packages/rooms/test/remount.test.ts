// The effects that a page writes by hand, run as StrictMode runs them: mount, clean up, and mount again at once.
import { Effect, Layer, ManagedRuntime } from "effect"
import { Server } from "fiberwire"
import { PromiseClient } from "fiberwire/client"
import { NodeTransport } from "fiberwire/node"
import { PromiseRoomClient } from "fiberwire/rooms"
import { describe, expect, it, onTestFinished } from "vitest"
import { Game, makeGame, makeStore, Match } from "./support/seatClients.ts"

const start = async () => {
  const { world, layer } = makeGame()
  const runtime = ManagedRuntime.make(
    Layer.provide(Server.layer(Game), [layer, NodeTransport.layer("ws://127.0.0.1:0")])
  )
  onTestFinished(() => runtime.dispose())
  const { urls } = await runtime.runPromise(Effect.service(Server.Server))
  const tickets = makeStore()
  const open = async () => {
    const client = await PromiseClient.connect(Game, { url: urls[0], dialer: NodeTransport.dialer() })
    onTestFinished(client.connection.close)
    return { client, matches: PromiseRoomClient.make(client, Match, { tickets }) }
  }
  return { ...world, ...(await open()), open }
}

const cleanUps = {
  "leaves when its join resolves": (enter) => {
    const joining = enter({})
    return { joining, cleanUp: () => void joining.then((room) => room.leave()) }
  },
  aborts: (enter) => {
    const stop = new AbortController()
    const joining = enter({ signal: stop.signal })
    let room
    joining.then(
      (joined) => (room = joined),
      () => {}
    )
    return { joining, cleanUp: () => (stop.abort(), void room?.leave()) }
  }
}

const entrances = {
  joins: (matches) => (options) => matches.joinOrCreate({}, options),
  "rejoins or joins": (matches) => async (options) =>
    (await matches.rejoin(options)) ?? matches.joinOrCreate({}, options)
}

describe.each(Object.keys(entrances))("an effect that %s", (entrance) => {
  it.each(Object.keys(cleanUps))("and %s can mount again", async (cleanUp) => {
    const { matches, rooms } = await start()
    const mount = () => cleanUps[cleanUp](entrances[entrance](matches))
    mount().cleanUp()
    const second = mount()
    await (await second.joining).send.spawn("a")
    second.cleanUp()
    await (await mount().joining).send.spawn("b")
    expect(rooms.flatMap((room) => [...room.members.keys()])).toHaveLength(1)
  })
})

it("rejoins at once, after an aborted one and while the room is open all give one room", async () => {
  const { client, matches, events, open } = await start()
  const { memberId } = await matches.create()
  await client.connection.close()
  const again = (await open()).matches
  const stop = new AbortController()
  const aborted = again.rejoin({ signal: stop.signal }).catch((error) => error.name)
  stop.abort()
  const [first, second] = await Promise.all([again.rejoin(), again.rejoin()])
  expect(second).toBe(first)
  expect(await again.rejoin()).toBe(first)
  expect([await aborted, first.memberId, events]).toEqual(["AbortError", memberId, ["join"]])
})

it("a second join still fails while the first room stays open, or its queue waits", async () => {
  const { matches } = await start()
  const [first, second] = await Promise.allSettled([matches.create(), matches.create()])
  expect(second.reason.reason).toBe("AlreadySeated")
  await first.value.leave()
  const stop = new AbortController()
  const waiting = matches.queue({}, { signal: stop.signal }).catch(() => {})
  await expect(matches.create()).rejects.toMatchObject({ reason: "AlreadySeated" })
  stop.abort()
  await waiting
})
