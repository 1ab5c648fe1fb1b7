// Colyseus, Socket.IO and workerd have a lock file of their own, and are installed when a run first needs them.
import { execSync } from "node:child_process"
import { existsSync, readFileSync } from "node:fs"
import type { Subject } from "./subjects.ts"

const folder = new URL("../peers/", import.meta.url)
const manifest = (path: string) => JSON.parse(readFileSync(new URL(path, folder), "utf8"))

/** Returns the versions of the peers, if any of the subjects is one. */
export const installPeers = (subjects: ReadonlyArray<Subject>): Record<string, string> => {
  if (!subjects.some(({ server }) => server.href.startsWith(folder.href))) return {}
  const versions: Record<string, string> = manifest("package.json").dependencies
  const installed = Object.entries(versions).every(([name, version]) => {
    const path = `node_modules/${name}/package.json`
    return existsSync(new URL(path, folder)) && manifest(path).version === version
  })
  if (!installed) execSync("npm ci --ignore-scripts --no-audit --no-fund", { cwd: folder, stdio: "inherit" })
  return versions
}
