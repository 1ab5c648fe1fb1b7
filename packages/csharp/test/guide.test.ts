import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Layer, ManagedRuntime, References } from "effect"
import { Server } from "fiberwire"
import { PromiseClient } from "fiberwire/client"
import { NodeTransport } from "fiberwire/node"
import { PromiseRoomClient } from "fiberwire/rooms"
import { afterAll, describe, expect, it } from "vitest"
import { csharpOf } from "../../cli/src/internal/csharp/file.ts"
import { extract, readPage } from "../../project/support/docs.ts"
import { root } from "../../project/support/programs.ts"
import { lacksMono, program } from "./support/mono.ts"

const guide = "docs/guides/unity-game.md"
const blocksOf = (page) => Array.from(readPage(page).matchAll(/^```csharp\n([^]*?)^```$/gm), ([, code]) => code)

describe.skipIf(lacksMono)("the manual's C#", async () => {
  const folder = mkdtempSync(join(root, ".docs-"))
  afterAll(() => rmSync(folder, { recursive: true }))
  writeFileSync(join(folder, ".gitignore"), "*")
  extract(guide, folder)
  const { Meadow, MeadowLive } = await import(join(folder, "src/meadow.ts"))
  const server = ManagedRuntime.make(
    Server.layer(Meadow.contract).pipe(
      Layer.provide([MeadowLive, NodeTransport.layerWebSocket({ port: 0 })]),
      Layer.provide(Layer.succeed(References.MinimumLogLevel, "None"))
    )
  )
  afterAll(() => server.dispose())
  const [url] = await server.runPromise(Server.Server.useSync(({ urls }) => urls))
  const game = program({
    files: ["UnityStandIn.cs", "PlayerPrefsStandIn.cs", "packages/csharp/unity/Unity/PlayerPrefsTickets.cs"],
    texts: {
      "Meadow.cs": csharpOf(Meadow.contract, undefined, { native: true }).source,
      "Game.cs": blocksOf(guide)[0].replace("ws://127.0.0.1:3000", url)
    },
    apart: true,
    main: "UnityEngine.MonoBehaviour"
  })

  it("shows a sprite for each player, moves it, and removes it", async () => {
    const player = await game.start("1")
    await player.printed(/\[1]/)
    const client = await PromiseClient.connect(Meadow.contract, { url, dialer: NodeTransport.dialer() })
    const other = await PromiseRoomClient.make(client, Meadow).joinOrCreate()
    await other.send.step({ x: -1, y: 0 })
    await player.printed(/\[1 -1]/)
    await other.leave()
    await player.printed(/\[1 -1]\s+\[1]/)
    expect(player.output()).not.toMatch(/Exception/)
    await client.connection.close()
  })
})
