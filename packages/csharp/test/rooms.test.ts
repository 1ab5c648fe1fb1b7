import { readdirSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "@effect/vitest"
import { Context, Effect, Layer, References } from "effect"
import { Server } from "fiberwire"
import { NodeTransport } from "fiberwire/node"
import { csharpOf } from "../../cli/src/internal/csharp/file.ts"
import { startSource } from "../../project/support/programs.ts"
import { tempStore } from "../../project/support/roomStore.ts"
import { Game, gameLayer } from "./support/den.ts"
import { lacksMono, program } from "./support/mono.ts"

const player = program(() => ({
  files: ["DenStage.cs", "DenScenes.cs"],
  texts: { "Game.cs": csharpOf(Game, undefined, { native: true }).source },
  apart: true
}))

const serve = Server.layer(Game).pipe(
  Layer.provide([gameLayer(), NodeTransport.layerWebSocket({ port: 0 })]),
  Layer.provide(Layer.succeed(References.MinimumLogLevel, "None")),
  Layer.build,
  Effect.map((context) => Context.get(context, Server.Server).urls[0])
)

const linesOf = (output) => output.trimEnd().split("\n")
const play = (name, url) => Effect.promise(() => player.run(name, url).then(linesOf))

const scene = (title, name, lines) =>
  it.live(
    title,
    () =>
      Effect.map(
        Effect.flatMap(serve, (url) => play(name, url)),
        (said) => expect(said).toEqual(lines)
      ),
    30_000
  )

const greeting = (name) => [`1 hello ${name}`, "2 1", "3 sit down"]

describe.skipIf(lacksMono)("rooms in C#", () => {
  scene("each way of joining finds the room, and shows a hidden field only to its owner", "Ways", [
    "list True 1 duo duo 6",
    ...Array(3).fill("True False ada:, bob:ace of bob"),
    "True True ada:",
    "key True guild",
    "queue True True"
  ])

  scene("refusals are typed", "Refusals", ["NotFound", "banned for 7", "null", "AlreadySeated True", "Full"])

  scene("pushes from onJoin reach handlers added after the join, in order", "EarlyPushes", [
    ...greeting("ada"),
    ...greeting("bob")
  ])

  scene("a kick ends the room and removes its ticket", "Kick", [
    "fiberwire.ticket.v1:den",
    "Kicked: Out you go",
    "0 False False unavailable",
    "null"
  ])

  scene("a displaced client does not take its seat back", "Displacement", ["Displaced 1 True", "Displaced 1"])

  scene("a join may follow a leave at once, and the old room's calls go nowhere", "LeaveAndJoin", [
    "Left",
    "unavailable 2 2 5"
  ])

  scene("a join that times out or is cancelled leaves no seat", "GivenUpJoins", [
    "timeout null",
    "ada:ace of ada",
    "cancelled null"
  ])

  scene("the same room carries on after a lost session, even if the ticket store throws", "LostSession", [
    "disconnected False",
    "asking False True",
    "total 0 1",
    "total 1 3",
    "3 True True ada:ace of ada, bob: null",
    "cancelled unavailable",
    "The ticket store failed with InvalidOperationException"
  ])

  scene("a seat may be gone after a lost session, and a leave reaches the server with the next", "AwayAndGone", [
    "Disconnected SeatGone",
    "Left disconnected"
  ])

  scene("a seat that the server gives is taken up once, with its pushes", "GivenSeat", [
    ...greeting("given"),
    ...Array(2).fill(["seated given:ace of given", "counted 1"]).flat(),
    "True 2"
  ])

  scene("a gap brings a snapshot, and bad state keeps a held seat", "GapAndBadState", ["2 3 3", "BadState True"])

  it.live("a relaunch finds the seat by its ticket's file, until the player leaves", () =>
    Effect.gen(function* () {
      const url = yield* serve
      const files = () => readdirSync(join(player.folder, "tickets"))
      expect(yield* play("Launch", url)).toEqual(["False 1 ada:ace of ada", "Disconnected"])
      expect(files()).toEqual(["fiberwire.ticket.v1_3aden.ticket"])
      expect(yield* play("Launch", url)).toEqual(["True 2 ada:ace of ada", "Left"])
      expect(files()).toEqual([])
    })
  )

  it("a player keeps seat, view and state objects through SIGTERM and kill -9 of a durable room", async () => {
    const settings = { ROOM_STORE: tempStore(), ROOM_STORE_LEASE: "1000" }
    const launch = (SERVICE_PORT) =>
      startSource("packages/csharp/test/support/denMain.ts", [], { ...settings, SERVICE_PORT })
    let server = launch("0")
    const [url, port] = await server.printed(/tcp:\/\/[\d.]+:(\d+)(?=\s)/)
    const game = await player.start("Restarts", url, "80")
    for (const [index, signal] of (["SIGTERM", "SIGKILL"] as const).entries()) {
      await game.printed(new RegExp(`total ${index + 1}`))
      await server.stop(signal)
      server = launch(port)
    }
    await game.exited
    expect(linesOf(game.output())).toEqual([1, 2, 3].map((total) => `total ${total} True True ada:ace of ada, bob:`))
  }, 90_000)
})
