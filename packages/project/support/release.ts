// The last release, built from this repository's history with its own lock file.
import { existsSync, mkdtempSync, renameSync, rmSync } from "node:fs"
import { tmpdir, userInfo } from "node:os"
import { join } from "node:path"
import { root, run } from "./programs.ts"

/** The commit that today's code must work with. Move it at each release. */
export const releasedCommit = "b8c488577dfede24cd82d202bcdf22477cb9554e"

/** The folder of a built commit. It is kept for the next run. */
export const buildRelease = async (commit: string) => {
  const cached = join(tmpdir(), `fiberwire-release-${userInfo().uid}-${commit}`)
  if (existsSync(join(cached, "dist/core/src/index.js"))) return cached
  await run(root, "git", "cat-file", "-e", `${commit}^{commit}`).catch((cause) => {
    const advice = "If the clone is shallow, run `git fetch --unshallow`."
    throw new Error(`The released commit ${commit} is not in this clone. ${advice}`, { cause })
  })
  // It gets its name last, so a build that was stopped is never taken for a whole one.
  const folder = mkdtempSync(`${cached}-`)
  try {
    await run(root, "git", "archive", "--output", join(folder, "source.tar"), commit)
    await run(folder, "tar", "-xf", "source.tar")
    await run(folder, "npm", "ci", "--ignore-scripts", "--prefer-offline", "--no-audit", "--no-fund")
    await run(folder, "npm", "run", "build")
    rmSync(cached, { recursive: true, force: true })
    renameSync(folder, cached)
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
  return cached
}
