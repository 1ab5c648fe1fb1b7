import react from "@vitejs/plugin-react"
import { spawn } from "node:child_process"
import { defineConfig, loadEnv, type Plugin } from "vite"

// `npm run dev` also runs the game's server, which Node starts again when one of its files changes.
const gameServer: Plugin = {
  name: "game-server",
  apply: (_, { mode }) => mode === "development",
  configureServer({ httpServer }) {
    httpServer?.once("listening", () => {
      const args = ["--watch", "--watch-preserve-output", "src/server/main.ts"]
      const child = spawn(process.execPath, args, { stdio: ["ignore", "inherit", "inherit"] })
      httpServer.once("close", () => child.kill())
    })
  }
}

export default defineConfig(({ mode }) => {
  const target = `http://127.0.0.1:${loadEnv(mode, ".", "SERVICE_").SERVICE_PORT || 3000}`
  return {
    root: "src/page",
    plugins: [react(), gameServer],
    clearScreen: false,
    build: { outDir: "../../dist", emptyOutDir: true },
    server: {
      proxy: { "/api": { target }, "/ws": { target, ws: true } },
      // Vite would otherwise serve any file of the project, and data/ has the secret and every hand.
      fs: { allow: [".", "../game.ts", "../../node_modules"] }
    }
  }
})
