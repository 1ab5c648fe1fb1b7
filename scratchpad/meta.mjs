import { build } from "esbuild"
import { gzipSync } from "node:zlib"
const contents = `import * as Schema from "effect/Schema"
import { Contract, Route } from "fiberwire"
import { Client } from "fiberwire/client"
const C = Contract.make("c",{server:{e:Route.request({payload:Schema.Struct({a:Schema.String}),success:Schema.String})}})
globalThis.x = Client.make(C,{url:"ws://x"})`
const r = await build({
  stdin: { contents, resolveDir: process.cwd() },
  bundle: true,
  minify: true,
  format: "esm",
  write: false,
  metafile: true,
  conditions: ["fiberwire-source"]
})
console.log(gzipSync(r.outputFiles[0].contents).length, r.outputFiles[0].contents.length)
const o = Object.entries(Object.values(r.metafile.outputs)[0].inputs)
  .map(([k, v]) => [
    v.bytesInOutput,
    k.replace("node_modules/effect/dist/", "E:").replace("packages/", "").replace("src/", "")
  ])
  .filter((x) => x[0] > 250)
  .sort((a, b) => b[0] - a[0])
console.log(o.map((x) => x.join(" ")).join("; "))
