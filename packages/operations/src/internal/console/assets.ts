// The page's files. Its modules are served as the build left them, or stripped of their types when run from source.
import { readdir, readFile } from "node:fs/promises"
import * as Module from "node:module"
import * as Effect from "effect/Effect"
import { icon, markup } from "./markup.ts"
import { styles } from "./styles.ts"

interface Asset {
  readonly type: string
  readonly text: string
}

const extension = new URL(import.meta.url).pathname.endsWith(".ts") ? ".ts" : ".js"
const folder = new URL("page/", import.meta.url)

const assets = new Map<string, Asset>([
  ["", { type: "text/html", text: markup(`main${extension}`) }],
  ["styles.css", { type: "text/css", text: styles }],
  ["icon.svg", { type: "image/svg+xml", text: icon }]
])

const loadModule = async (name: string): Promise<Asset | undefined> => {
  if (!/^[a-z]+\.[jt]s$/.test(name) || !(await readdir(folder)).includes(name)) return undefined
  const source = await readFile(new URL(name, folder), "utf8")
  const asset = { type: "text/javascript", text: extension === ".ts" ? Module.stripTypeScriptTypes(source) : source }
  assets.set(name, asset)
  return asset
}

export const assetAt = (name: string): Effect.Effect<Asset | undefined> =>
  Effect.promise(async () => assets.get(name) ?? loadModule(name))
