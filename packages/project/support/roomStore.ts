import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { onTestFinished } from "vitest"

/** The URL of a room store in a new SQLite file, which is deleted when the current test ends. */
export const tempStore = () => {
  const folder = mkdtempSync(join(tmpdir(), "fiberwire-rooms-"))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return `sqlite:${join(folder, "rooms.db")}`
}
