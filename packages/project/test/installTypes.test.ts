// A project that installed the tarball can emit declarations for whatever it infers from the package.
// The compiler cannot name a type through `export * as`, so each module with types has a `./types/Name` path in
// package.json. TS2883 here means that one is missing, and TS4023 that an interface is not exported.
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll, beforeAll, expect, it } from "vitest"
import { extract, modules, pages, paths, readPage } from "../support/docs.ts"
import { root, run, start } from "../support/programs.ts"
import { entries } from "../support/surface.ts"

const timeout = 600_000
const versions = JSON.parse(readPage("package.json")).devDependencies
const pinned = (name: string) => `${name}@${versions[name]}`
let folder: string
let tarball: string
let consumer: string

const install = (project: string, ...specs: Array<string>) =>
  run(project, "npm", "install", "--prefer-offline", "--no-audit", "--no-fund", tarball, pinned("effect"), ...specs)

const pack = async (project: string) => {
  const printed = await run(project, "npm", "pack", "--pack-destination", folder)
  return join(folder, printed.trim().split("\n").at(-1)!)
}

const makeProject = (path: string, manifest = `{ "type": "module" }`) => {
  mkdirSync(join(folder, path), { recursive: true })
  writeFileSync(join(folder, path, "package.json"), manifest)
  return join(folder, path)
}

/** Emits the declarations of the files, and yields their text. */
const declare = async (project: string, files: Array<string>) => {
  const compilerOptions = {
    ...JSON.parse(readPage("tsconfig.json")).compilerOptions,
    customConditions: [],
    noUnusedLocals: false,
    noEmit: false,
    declaration: true,
    emitDeclarationOnly: true,
    jsx: "react-jsx",
    paths
  }
  writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ compilerOptions, files }))
  await run(project, join(root, "node_modules/.bin/tsc"))
  const written = files.filter((file) => !file.endsWith(".d.ts")).map((file) => file.replace(/\.tsx?$/, ".d.ts"))
  return written.map((file) => readFileSync(file, "utf8")).join("\n")
}

// Packed from a copy, so that nothing is built in the checkout.
beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), "fiberwire-types-"))
  const source = join(folder, "source")
  const files = await run(root, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")
  for (const file of files.split("\0")) {
    if (/^(?!node_modules$)./.test(file) && existsSync(join(root, file))) cpSync(join(root, file), join(source, file))
  }
  symlinkSync(join(root, "node_modules"), join(source, "node_modules"))
  tarball = await pack(source)

  consumer = makeProject("borrowed/consumer")
  await install(consumer)
  // For what else the manual imports, such as React and Express.
  symlinkSync(join(root, "node_modules"), join(folder, "borrowed/node_modules"))
}, timeout)
afterAll(() => rmSync(folder, { recursive: true }))

it.each(entries)("can name the type of each export of $name, and of its members", { timeout }, async (entry) => {
  // No import statement: the compiler would name types through it, and a user's file may not have it.
  const module = `import("${entry.name}")`
  const lines = entry.exports.flatMap(({ name, isValue, isType, typeParameters }) => {
    const own = name.replaceAll(".", "_")
    const parameters = typeParameters === 0 ? "" : `<${Array(typeParameters).fill("any")}>`
    return [
      isValue ? `export const value_${own} = (await ${module}).${name}` : "",
      isType ? `export const type_${own} = membersOf<${module}.${name}${parameters}>()` : ""
    ]
  })
  // An overloaded function is listed once for each signature.
  const constants = new Set(lines.filter((line) => line !== ""))
  const project = mkdtempSync(join(consumer, "entry-"))
  const file = join(project, "all.ts")
  writeFileSync(
    file,
    ["declare const membersOf: <T>() => { [K in keyof T as K & string]: T[K] }", ...constants].join("\n")
  )
  const declarations = await declare(project, [file])
  expect(declarations.match(/^export declare const/gm)).toHaveLength(constants.size)
})

it("can name every constant of the manual and of the doc comments", { timeout }, async () => {
  const project = mkdtempSync(join(consumer, "manual-"))
  const files = [...pages, ...modules].flatMap((page) => extract(page, join(project, page)))
  for (const file of files) writeFileSync(file, readFileSync(file, "utf8").replace(/^const /gm, "export const "))
  expect(await declare(project, files)).toContain("export declare const connect: (url: string) => Promise<")
})

it("publishes the guide's SDK, which a second project checks against and calls", { timeout }, async () => {
  const guide = "docs/guides/typed-sdk.md"
  extract(guide, folder)
  const sdk = makeProject("sdk", /```json\n([^]*?)```/.exec(readPage(guide))![1])
  await install(sdk, "--save-dev", pinned("typescript"))
  const published = await pack(sdk)
  rmSync(sdk, { recursive: true })

  const app = makeProject("app")
  await install(app, published, pinned("@types/node"))
  for (const peer of ["effect", "fiberwire"]) {
    expect((await run(app, "npm", "ls", peer, "--parseable")).trim().split("\n")).toHaveLength(1)
  }

  const options = "--noEmit --strict --module nodenext --skipLibCheck --types node".split(" ")
  const check = (...files: Array<string>) => run(app, join(root, "node_modules/.bin/tsc"), ...options, ...files)
  await check("client.ts", "server.ts")
  writeFileSync(join(app, "wrong.ts"), readFileSync(join(app, "client.ts"), "utf8").replace("add(3)", `add("3")`))
  await expect(check("wrong.ts")).rejects.toThrow("'string' is not assignable to parameter of type 'number'")

  const [, url] = await start(app, process.execPath, ["server.ts"], { PORT: "0" }).printed(/Listening on (ws:\S+:\d+)/)
  expect(await run(app, process.execPath, "client.ts", url!)).toBe("3\n")
  expect(await run(app, process.execPath, "client.ts", url!)).toBe("6\n")
})
