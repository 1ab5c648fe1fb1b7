// Bun's program comes in a package for each platform. `BUN` names another.
import { execFileSync } from "node:child_process"
import { existsSync, readdirSync } from "node:fs"
import { delimiter, join } from "node:path"
import { fileURLToPath } from "node:url"

const builds = fileURLToPath(new URL("../../../node_modules/@oven", import.meta.url))
const installed = existsSync(builds) ? readdirSync(builds).toSorted() : []
const folders = [...installed.map((build) => join(builds, build, "bin")), ...(process.env.PATH ?? "").split(delimiter)]
const file = process.platform === "win32" ? "bun.exe" : "bun"

export const bunProgram = process.env.BUN || folders.map((folder) => join(folder, file)).find(existsSync)

export const bunLacks = bunProgram === undefined ? "Bun" : undefined

export const bunVersion = (): string => execFileSync(bunProgram!, ["--version"], { encoding: "utf8" }).trim()
