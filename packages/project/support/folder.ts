import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Effect } from "effect"

/** An empty folder, until the scope closes. */
export const tempFolder = Effect.acquireRelease(
  Effect.sync(() => mkdtempSync(join(tmpdir(), "fiberwire-"))),
  (path) => Effect.sync(() => rmSync(path, { recursive: true, force: true }))
)
