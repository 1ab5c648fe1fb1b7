// The Unity package. After adding, moving or removing one of its files, run `npm test -- csharp/test/package -u`.
import { createHash } from "node:crypto"
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs"
import { dirname, extname, join, sep } from "node:path"
import { describe, expect, it } from "vitest"
import { findProgram, root, run } from "../../project/support/programs.ts"
import { lacksMono, program, runtime } from "./support/mono.ts"

const unity = dirname(runtime)
const read = (path: string) => readFileSync(join(unity, path), "utf8")

// Unity skips what starts with a dot or ends with a tilde.
const entries = readdirSync(unity, { recursive: true, encoding: "utf8" })
  .map((path) => path.replaceAll(sep, "/"))
  .filter((path) => !/(^|\/)\.|~(\/|$)/.test(path))
const assets = entries.filter((path) => !path.endsWith(".meta"))
const sources = assets.filter((path) => path.endsWith(".cs"))
const runtimeSources = sources.filter((path) => path.startsWith("Runtime/"))

const importers: Record<string, string> = {
  ".cs": "MonoImporter",
  ".asmdef": "AssemblyDefinitionImporter",
  ".json": "PackageManifestImporter",
  ".md": "TextScriptImporter"
}

const metaOf = (path: string) =>
  [
    "fileFormatVersion: 2",
    `guid: ${createHash("sha256").update(`com.fiberwire.client/${path}`).digest("hex").slice(0, 32)}`,
    ...(statSync(join(unity, path)).isDirectory() ? ["folderAsset: yes"] : []),
    `${importers[extname(path)] ?? "DefaultImporter"}:`,
    "  externalObjects: {}",
    ...(path.endsWith(".cs") ? ["  serializedVersion: 2", "  defaultReferences: []", "  executionOrder: 0"] : []),
    "  userData:",
    "  assetBundleName:",
    "  assetBundleVariant:",
    ""
  ].join("\n")

/** Whether vitest runs with `-u`. */
const isUpdating = () => expect.getState().snapshotState.snapshotUpdateState === "all"

describe("the Unity package", () => {
  // Not by toMatchFileSnapshot, which without `-u` would write a missing file and pass.
  it("has a .meta for each file and folder, and no other, as Unity ignores the rest of a git package", () => {
    const stale = entries.filter((path) => path.endsWith(".meta") && !assets.includes(path.slice(0, -".meta".length)))
    const wrong = assets.filter(
      (path) => !existsSync(join(unity, `${path}.meta`)) || read(`${path}.meta`) !== metaOf(path)
    )
    if (!isUpdating()) return expect({ stale, wrong }, "Run this test with -u").toEqual({ stale: [], wrong: [] })
    for (const path of stale) rmSync(join(unity, path))
    for (const path of wrong) writeFileSync(join(unity, `${path}.meta`), metaOf(path))
  })

  it("has the npm package's version and licence", () => {
    const { version, license } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"))
    expect(JSON.parse(read("package.json"))).toMatchObject({ name: "com.fiberwire.client", version, license })
    expect(read("LICENSE.md")).toBe(readFileSync(join(root, "LICENSE"), "utf8"))
  })

  it("has each source in an assembly, and the engine only in the second", () => {
    const core = JSON.parse(read("Runtime/Fiberwire.asmdef"))
    expect(core).toMatchObject({ references: [], noEngineReferences: true })
    expect(JSON.parse(read("Unity/Fiberwire.Unity.asmdef")).references).toEqual([core.name])
    expect(sources.filter((path) => !/^(Runtime|Unity)\//.test(path))).toEqual([])
  })

  it("has no engine, reflection or generated code in Runtime/", () => {
    const banned =
      /\b(Unity(Engine|Editor)|Reflection|Emit|Expressions|Activator|dynamic|DynamicInvoke|MakeGeneric\w+|Get(Method|Field|Propert(y|ie)|Constructor|Member)s?)\b/
    const codeOf = (path: string) => read(path).replace(/^\s*\/\/.*/gm, "")
    expect(runtimeSources.length).toBeGreaterThan(0)
    expect(runtimeSources.filter((path) => banned.test(codeOf(path)))).toEqual([])
  })
})

describe.skipIf(lacksMono)("the Unity package, compiled", () => {
  const tickets = program({
    files: ["packages/csharp/unity/Unity/PlayerPrefsTickets.cs", "PlayerPrefsStandIn.cs"],
    apart: true
  })
  const { folder } = tickets
  const compile = (...args: Array<string>) =>
    run(
      folder,
      findProgram("MCS", "mcs")!,
      "-langversion:7",
      "-warnaserror",
      ...args,
      ...runtimeSources.map((path) => join(unity, path))
    )

  it("keeps and forgets a ticket in PlayerPrefs through a crash", async () => {
    expect(await tickets.run()).toBe("kept\nnone\n")
  })

  it("says on WebGL what to set in place of its sockets", async () => {
    writeFileSync(
      join(folder, "WebGl.cs"),
      `class WebGl { static void Main() { Fiberwire.Sockets.Open(new System.Uri("ws://127.0.0.1:0")); } }`
    )
    await compile("-define:UNITY_WEBGL;UNITY_5_3_OR_NEWER", "-out:webgl.exe", "WebGl.cs")
    await expect(run(folder, findProgram("MONO", "mono")!, "webgl.exe")).rejects.toThrow(
      /PlatformNotSupportedException.*ClientOptions\.OpenSocket/
    )
  })

  // Debian has the facade in mono-devel. NETSTANDARD names another copy.
  const facade = process.env.NETSTANDARD ?? "/usr/lib/mono/4.5/Facades/netstandard.dll"
  it.skipIf(!existsSync(facade))("builds as a library with Mono's netstandard facade", async () => {
    await compile(`-r:${facade}`, "-target:library", "-out:Standard.dll")
    expect(existsSync(join(folder, "Standard.dll"))).toBe(true)
  })
})
