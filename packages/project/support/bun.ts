// Bun's program comes in a package for each platform. The script of the package `bun` only links to it, and is not run.
import { existsSync, readdirSync } from "node:fs"
import { join } from "node:path"
import { findProgram, root } from "./programs.ts"

const builds = join(root, "node_modules/@oven")
const installed = existsSync(builds) ? readdirSync(builds).toSorted() : []
const file = process.platform === "win32" ? "bun.exe" : "bun"

export const bun = findProgram("BUN", ...installed.map((build) => join(builds, build, "bin", file)), "bun")
