// Fast Refresh itself, as Vite runs it.
import { appendFileSync, cpSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import react from "@vitejs/plugin-react"
import { createServer } from "vite"
import { expect, it, onTestFinished } from "vitest"
import { launchBrowser, noBrowser } from "../../examples/test/support/browser.ts"
import { startServer } from "./support/server.ts"

const packages = join(import.meta.dirname, "../..")

const component = (port, version) => `
import { useClient, useRoom, useRoomList } from "fiberwire/react"
import { Game, Table } from "./contract.ts"
export const App = () => {
  const { client } = useClient(Game, { url: "ws://127.0.0.1:${port}/ws", token: () => "ada" })
  const { room } = useRoom(client, Table, (rooms) => rooms.create())
  return <p>${version} {Game.edits} {room ? "seated" : "standing"} {useRoomList(client, Table)?.length}</p>
}`

it.skipIf(noBrowser)(
  "an edit to a component or the contract keeps even a seat that is not held",
  async () => {
    const { port, events, logins } = await startServer({ holds: false })
    const root = mkdtempSync(join(tmpdir(), "fiberwire-react-"))
    onTestFinished(() => rmSync(root, { recursive: true, force: true }))
    const write = (name, text) => writeFileSync(join(root, name), text)
    symlinkSync(join(packages, "../node_modules"), join(root, "node_modules"))
    cpSync(join(import.meta.dirname, "support/game.ts"), join(root, "game.ts"))
    write(
      "contract.ts",
      `import { define } from "./game.ts"\nexport const { Game, Table } = define()\nGame.edits = 0\n`
    )
    write("App.tsx", component(port, "one"))
    write(
      "main.tsx",
      `import { StrictMode } from "react"
    import { createRoot } from "react-dom/client"
    import { App } from "./App.tsx"
    createRoot(document.getElementById("root")).render(<StrictMode><App /></StrictMode>)`
    )
    write("index.html", `<div id="root"></div><script type="module" src="/main.tsx"></script>`)
    const vite = await createServer({
      root,
      configFile: false,
      cacheDir: join(root, ".vite"),
      logLevel: "error",
      plugins: [react()],
      resolve: {
        alias: [
          { find: /^fiberwire$/, replacement: join(packages, "core/src/index.ts") },
          { find: /^fiberwire\/(\w+)$/, replacement: join(packages, "$1/src/index.ts") }
        ]
      },
      server: {
        host: "127.0.0.1",
        port: 0,
        fs: { strict: false },
        watch: { ignored: (file) => !file.startsWith(root) }
      }
    })
    onTestFinished(() => vite.close())
    await vite.listen()
    const page = await (await launchBrowser()).open(vite.resolvedUrls.local[0])
    const shown = () => expect.poll(() => page.locator("p").allTextContents(), { timeout: 60_000 })
    await shown().toEqual(["one 0 seated 1"])
    write("App.tsx", component(port, "two"))
    await shown().toEqual(["two 0 seated 1"])
    appendFileSync(join(root, "contract.ts"), "Game.edits++\n")
    await shown().toEqual(["two 1 seated 1"])
    expect([events, logins]).toEqual([["join"], ["ada"]])
  },
  120_000
)
