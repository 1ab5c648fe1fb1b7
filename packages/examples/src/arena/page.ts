// The arena in a browser, on the Promise clients.
import { type Client, PromiseClient } from "fiberwire/client"
import { PromiseRoomClient, ServerClock } from "fiberwire/rooms"
import { Arena, type ArenaState } from "./contract.ts"
import * as Controls from "./controls.ts"
import * as Motion from "./motion.ts"
import { find, show, showScores } from "./panels.ts"
import * as Renderer from "./renderer.ts"
import { stepMillis } from "./rules.ts"

const nameInput = find<HTMLInputElement>("name")
const direction = Controls.listen(find("world"))
const renderer = Renderer.make(find("world"), find("map"))

const showState = (state: Client.State) => show("status", (find("status").dataset.state = state._tag))
const showProblem = (error: unknown) => show("problem", error instanceof Error ? error.message : String(error))

const askForName = () => {
  find("join").hidden = false
  nameInput.focus()
}

const client = await PromiseClient.connect(Arena.contract, {
  url: `${location.origin.replace("http", "ws")}/`,
  reconnectAfterShutdown: true
}).catch((error) => {
  showState({ _tag: "Closed", why: error })
  showProblem(error)
  throw error
})
const arena = PromiseRoomClient.make(client, Arena)
const clock = ServerClock.start(client)

type Joined = PromiseRoomClient.Joined<typeof Arena>

/** Plays in a room until it closes, and says why it did. It stays open for as long as the seat is held. */
const play = async (room: Joined) => {
  let motion = Motion.make(room.memberId, room.state)
  // Moves that were lost with a session are never confirmed, and the prediction would wait for them for ever.
  const forgetMoves = () => void (motion = Motion.make(room.memberId, room.state))
  const stopWatching = client.connection.onChange((state) => {
    if (state._tag === "Connected" && !state.resumed) forgetMoves()
  })
  let players: ArenaState["players"] | undefined
  room.on.collected(renderer.burst)
  let { time } = room.state
  room.onChange((state) => {
    // The room stood still or went back: it was restored, without the moves that were waiting.
    if (state.time < time || state.time > time + 1000) forgetMoves()
    time = state.time
    motion.update(state)
    // What a patch leaves alone keeps its identity.
    if (state.players !== players) showScores((players = state.players), room.memberId)
  })

  let stepped = performance.now()
  let frame = requestAnimationFrame(function draw(now) {
    frame = requestAnimationFrame(draw)
    // A hidden tab gets no frames, and does not make up for them.
    stepped = Math.max(stepped, now - 4 * stepMillis)
    while (stepped + stepMillis <= now) {
      const move = motion.step((stepped += stepMillis), direction())
      if (move !== undefined) room.send.move(move).catch(forgetMoves)
    }
    // The newest state is half a round trip old when it arrives.
    const scene = motion.scene(now, clock.now() - (clock.roundTrip ?? 0) / 2)
    renderer.draw(scene)
    show("position", `${Math.round(scene.self.x)}, ${Math.round(scene.self.y)}`)
    show("nearby", `${scene.others.length} nearby`)
  })
  return room.closed.finally(() => {
    cancelAnimationFrame(frame)
    stopWatching()
  })
}

const connected = () =>
  new Promise<void>((resolve) => {
    if (client.connection.state._tag === "Connected") return resolve()
    const stop = client.connection.onChange(({ _tag }) => _tag === "Connected" && resolve(stop()))
  })

const join = (name: string) => arena.joinOrCreate({ join: { name } })

/** Starts afresh if the seat or the room has gone. A tab whose seat another has taken stops, or they would fight. */
const keepPlaying = async (room: Joined): Promise<void> => {
  const { name } = room.state.players[room.memberId]!
  const { reason, message } = await play(room)
  if (reason !== "Disconnected" && reason !== "Closed") return show("problem", message)
  await connected()
  return keepPlaying(await join(name))
}

const start = (joining: Promise<Joined | undefined>) =>
  void joining
    .then((room) => room && keepPlaying(room))
    .catch(showProblem)
    .finally(askForName)

find("join").addEventListener("submit", (event) => {
  event.preventDefault()
  find("join").hidden = true
  nameInput.blur()
  show("problem", "")
  start(connected().then(() => join(nameInput.value.trim())))
})

let last = { ...client.connection.traffic, at: performance.now() }
setInterval(() => {
  const now = { ...client.connection.traffic, at: performance.now() }
  const rate = (way: "sent" | "received") => Math.round(((now[way] - last[way]) * 1000) / (now.at - last.at))
  show("rtt", clock.roundTrip?.toFixed(0) ?? "–")
  show("down", rate("received").toLocaleString())
  show("up", rate("sent").toLocaleString())
  last = now
}, 1000)

client.connection.onChange(showState)
showState(client.connection.state)
// After a reload this gives the player back. Otherwise it finds no seat, and the page asks for a name.
start(arena.rejoin())
