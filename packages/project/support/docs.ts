// The TypeScript blocks of the manual and of the doc comments, as files, and the manual's links.
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { root } from "./programs.ts"

const filesIn = (folder: string) =>
  existsSync(join(root, folder)) ? readdirSync(join(root, folder), { recursive: true, encoding: "utf8" }) : []

/** Every page, by its path from the root. */
export const pages = [
  "README.md",
  ...filesIn("docs")
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`)
]

/** Every source file with an `@example`, by its path from the root. */
export const modules = readdirSync(join(root, "packages"))
  .flatMap((folder) => filesIn(`packages/${folder}/src`).map((name) => `packages/${folder}/src/${name}`))
  .filter((file) => /\.tsx?$/.test(file) && readFileSync(join(root, file), "utf8").includes("@example"))

export const readPage = (page: string) => readFileSync(join(root, page), "utf8")

/**
 * Writes the blocks of a page, or of a module's doc comments, into a folder. Each goes under the name in its first line
 * (`// name.ts`), or else under its line number.
 */
export const extract = (page: string, folder: string): Array<string> => {
  const text = page.endsWith(".md") ? readPage(page) : readPage(page).replace(/^ *\* ?/gm, "")
  return Array.from(text.matchAll(/^( *)```(tsx?|typescript)\b.*\n([^]*?)^\1```$/gm), (block) => {
    const { 2: language, 3: code = "", index } = block
    const numbered = `line-${text.slice(0, index).split("\n").length}.${language === "tsx" ? "tsx" : "ts"}`
    const file = join(folder, /^ *\/\/ ([\w/.-]+\.tsx?)\b/.exec(code)?.[1] ?? numbered)
    mkdirSync(dirname(file), { recursive: true })
    // Two blocks of one name are an error: the first would go unchecked.
    writeFileSync(file, code, { flag: "wx" })
    return file
  })
}

const withoutBlocks = (text: string) => text.replace(/```[^]*?```/g, "")

/** The anchors that GitHub gives to a page's headings. A repeated one gets `-1`, `-2` and so on. */
export const anchorsOf = (text: string): Array<string> => {
  const slugs = Array.from(withoutBlocks(text).matchAll(/^#+ +(.+)$/gm), ({ 1: heading = "" }) =>
    heading
      .replace(/\]\([^)]*\)/g, "")
      .trim()
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, "")
      .replaceAll(" ", "-")
  )
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length
    return earlier === 0 ? slug : `${slug}-${earlier}`
  })
}

/** The links in a page's text whose file, or whose heading in another page, does not exist. */
export const brokenLinks = (page: string, text = readPage(page)): Array<string> => {
  const prose = withoutBlocks(text).replace(/`[^`\n]*`/g, "")
  return Array.from(prose.matchAll(/\]\((?!\w+:)([^)]+)\)/g), (match) => match[1]!).filter((link) => {
    const [path = "", anchor] = link.split("#")
    const target = path === "" ? page : join(dirname(page), path)
    if (!existsSync(join(root, target))) return true
    if (anchor === undefined || !target.endsWith(".md")) return false
    return !anchorsOf(path === "" ? text : readPage(target)).includes(anchor)
  })
}

/** The `paths` of a tsconfig.json beside the extracted pages: the package that one of them publishes. */
export const paths = { "scores-sdk": ["./docs/guides/typed-sdk.md/sdk/index.ts"] }
