// The TypeScript blocks of the manual, as files.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { root } from "./programs.ts"

/** Every page, by its path from the root. */
export const pages = [
  "README.md",
  ...readdirSync(join(root, "docs"), { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`)
]

export const readPage = (page: string) => readFileSync(join(root, page), "utf8")

/** Writes a page's blocks into a folder, each under the name in its first line (`// name.ts`) or its line number. */
export const extract = (page: string, folder: string): Array<string> => {
  const text = readPage(page)
  return Array.from(text.matchAll(/^( *)```(?:ts|typescript)\b.*\n([^]*?)^\1```$/gm), ({ 2: code = "", index }) => {
    const name = /^ *\/\/ ([\w/.-]+\.ts)\b/.exec(code)?.[1] ?? `line-${text.slice(0, index).split("\n").length}.ts`
    const file = join(folder, name)
    mkdirSync(dirname(file), { recursive: true })
    // Two blocks of one name are an error: the first would go unchecked.
    writeFileSync(file, code, { flag: "wx" })
    return file
  })
}
