import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"

const conditions = ["fiberwire-source"]
const named = (...names: Array<string>) => names.map((name) => `packages/${name}.test.ts`)

// Each has a script of its own, which passes its name as the mode.
const apart = ["install", "releases"]

// Each gets a fresh process: it starts other programs, or checks or changes what a process has only one of.
const isolated = named(
  "app/test/{Settings,shutdown,signals,workers}",
  "bench/test/*",
  "bun/test/onBun",
  "cli/test/{asyncapi,call,csharp,csharpNative,diff,diffRooms,listen,load,main,native,plainServer,roomModule}",
  "cluster/test/{faults*,nats*,roomScale,workers}",
  "core/test/{frameQueue,memory,types}",
  "csharp/test/*",
  "examples/test/{*Page,mmo,reference*,survival}",
  "node/test/{limits,listeners,noCodeGeneration,proxies}",
  "node/test/loginPage",
  "operations/test/storePage",
  "project/test/{docs,nginx}",
  "react/test/*",
  "rooms/test/{scale,stateTypes}",
  "store/test/*",
  "wire/test/{protobufBundle,weight}"
)

// These share processes with the rest, but take too long for `test:quick`.
const long = named(
  "core/test/fuzz*",
  "testing/test/kit",
  "dialects/test/{numeric,pomeloBytes}",
  "examples/test/arena",
  "node/test/{platform,pulse,udp,udpDatagram,wrap}",
  "proxy/test/TcpProxy",
  "rooms/test/{Grid,stateCost,stateIdentity,stateProperty}",
  "wire/test/{envelopes,fuzz,messagePack,protobuf}"
)

// Node cannot run these.
const onlyOnBun = named("bun/test/listeners")

const timeouts = { testTimeout: 30_000, hookTimeout: 60_000 }

// Nearly halves the start of each program that a test runs.
const compileCache = fileURLToPath(new URL("node_modules/.cache/compiled", import.meta.url))

const eachAlone = (name: string, include: Array<string>) => ({
  resolve: { conditions },
  ssr: { resolve: { conditions } },
  test: { name, include, env: { NODE_COMPILE_CACHE: compileCache }, ...timeouts }
})

// Importing costs more than most tests do, so each process imports the sources once, with Node's own loader.
const shared = (isQuick: boolean) => ({
  test: {
    name: "shared",
    include: named("*/test/**/*"),
    exclude: [
      ...isolated,
      ...onlyOnBun,
      ...apart.flatMap((name) => named(`project/test/${name}*`)),
      ...(isQuick ? long : [])
    ],
    isolate: false,
    experimental: { viteModuleRunner: false, nodeLoader: false },
    execArgv: conditions.map((condition) => `--conditions=${condition}`),
    env: { FIBERWIRE_QUICK: isQuick ? "1" : "" },
    restoreMocks: true,
    unstubGlobals: true,
    ...timeouts
  }
})

// Bun runs these, in a second run that `bun/test/onBun` starts.
const onBun = named(
  "app/test/{shutdown,signals}",
  "bun/test/{listeners,sockets}",
  "node/test/{NodeTransport,limits,listeners,proxies,pulse,resume}"
)

const projectsOf = (mode: string) => {
  if (mode === "bun") {
    const project = eachAlone("bun", onBun)
    return [{ ...project, test: { ...project.test, isolate: false } }]
  }
  if (apart.includes(mode)) return [eachAlone(mode, named(`project/test/${mode}*`))]
  return mode === "quick" ? [shared(true)] : [shared(false), eachAlone("isolated", isolated)]
}

// Of the cluster's tests, nearly all the others use a real server.
const onNats = { testNamePattern: /^(?!.*, in memory)/ }

export default defineConfig(({ mode }) => ({
  test: { silent: "passed-only", projects: projectsOf(mode), ...(mode === "nats" && onNats) }
}))
