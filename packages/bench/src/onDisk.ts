// Gives a server a temporary folder for as long as it runs, so that all that store share one file system.
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { type ServerProcess, startServer } from "./serverProcess.ts"
import type { Subject } from "./subjects.ts"

export const onDisk =
  (start: (subject: Subject, folder: string) => Promise<ServerProcess>) =>
  async (subject: Subject): Promise<ServerProcess> => {
    const folder = mkdtempSync(join(tmpdir(), "fiberwire-bench-"))
    const remove = () => rmSync(folder, { recursive: true, force: true })
    try {
      const server = await start(subject, folder)
      return { ...server, stop: () => server.stop().finally(remove) }
    } catch (error) {
      remove()
      throw error
    }
  }

/** The server gets the URL of its room store as the option `store`. */
export const startOnSqlite = onDisk((subject, folder) =>
  startServer({ ...subject, options: { ...subject.options, store: `sqlite:${join(folder, "rooms.db")}` } })
)
