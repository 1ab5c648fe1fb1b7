// Puts figures between the markers of whichever pages have them.
import { readdirSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { replaceFigures } from "./markers.ts"

/** Returns the names of the parts that no page has markers for. */
export const fillPages = (folder: string, parts: ReadonlyMap<string, string>): Array<string> => {
  const unplaced = new Set(parts.keys())
  for (const page of readdirSync(folder, { recursive: true, encoding: "utf8" })) {
    if (!page.endsWith(".md")) continue
    const before = readFileSync(join(folder, page), "utf8")
    const after = replaceFigures(before, parts)
    if (after !== before) writeFileSync(join(folder, page), after)
    for (const name of unplaced) if (before.includes(`<!-- figures:${name} -->`)) unplaced.delete(name)
  }
  return [...unplaced]
}
