import { readdirSync, readFileSync, writeFileSync } from "node:fs"
import { describe, expect, it, onTestFinished } from "@effect/vitest"
import { Config, ConfigProvider, Effect, Layer } from "effect"
import { TestConsole } from "effect/testing"
import { Limits, Pulse } from "fiberwire"
import { Settings } from "fiberwire/node"
import { seeded } from "../../project/support/random.ts"
import { readAll } from "../src/internal/settings/read.ts"
import { settingName, table } from "../src/internal/settings/table.ts"
import { tempFolder } from "../../project/support/folder.ts"

/** Runs an Effect under the settings, in a folder that holds the files. */
const under = (effect, { files = {}, env = {}, ...options }) =>
  Effect.gen(function* () {
    const [folder, before] = [yield* tempFolder, process.cwd()]
    for (const [name, content] of Object.entries(files)) writeFileSync(`${folder}/${name}`, content)
    yield* Effect.acquireRelease(
      Effect.sync(() => process.chdir(folder)),
      () => Effect.sync(() => process.chdir(before))
    )
    const environment = ConfigProvider.layer(ConfigProvider.fromEnvRecord(env))
    return yield* Effect.provide(effect, Layer.provide(Settings.layer(options), environment))
  }).pipe(Effect.scoped)
const inFile = (file, content) => ({ file, files: { [file]: content } })
const refusal = (options) => Effect.map(Effect.flip(under(Effect.void, options)), ({ message }) => message)
const test = (name, body) => it.effect(name, () => Effect.gen(body))

test("the environment is over the file, and that over the defaults", function* () {
  const [limits, pulse, own] = yield* under(Effect.all([Limits.Limits, Pulse.Pulse, Config.String("DB")]), {
    env: { MAX_DEPTH: ' "1"\r', MAX_GROUPS: " ", DB_POOL: "4" },
    files: { ".env": "MAX_DEPTH=2\nMAX_GROUPS=2\nPULSE_LIMIT=9\nDB=main\nMAX_UNSENT=", ".env.dev": "MAX_IN_FLIGHT=2" },
    defaults: { MAX_DEPTH: 3, MAX_GROUPS: 3, MAX_UNSENT: Infinity, HANDSHAKE_TIMEOUT: 3 }
  })
  expect(limits).toMatchObject({
    maxDepth: 1,
    maxGroups: 2,
    maxUnsent: Infinity,
    handshakeTimeout: 3,
    maxInFlight: 128
  })
  expect([pulse.limit, own]).toEqual([9, "main"])
})

test("falls back to .env.dev, and SETTINGS_FILE names another file", function* () {
  const files = { ".env.dev": "MAX_DEPTH=2", "a.yml": "MAX_DEPTH: 3" }
  expect((yield* under(readAll, { files })).maxDepth).toBe(2)
  expect((yield* under(readAll, { files, file: ".env.dev", env: { SETTINGS_FILE: "a.yml" } })).maxDepth).toBe(3)
})

const samples = {
  "a.env": `# é\nexport SERVICE_PORT = "4000" # ours\nOPS_HOST=\n  service_transport='TCP'\nKEY="a\nb c"\nSERVICE_NAME= café `,
  "a.json": `{\n"SERVICE_PORT": 4000, "OPS_HOST": null,\n"serviceTransport": " TCP", "SERVICE_NAME": "café"}`,
  "a.YAML": `# é\nSERVICE_PORT: "4000" # ours\nOPS_HOST:\nservice-transport: TCP\nSERVICE_NAME: café\n`
}

describe.each(Object.entries(samples))("%s", (name, text) => {
  const utf16 = (value) => Buffer.from(value, "utf16le")
  test("reads the same however it was saved", function* () {
    const crlf = text.replaceAll("\n", "\r\n")
    const wide = [text, `\uFEFF${crlf}`].flatMap((value) => [utf16(value), utf16(value).swap16()])
    for (const saved of [text, crlf, `\uFEFF${text}`, text.replaceAll("\n", "\r"), ...wide]) {
      expect(yield* under(readAll, inFile(name, saved))).toEqual({
        servicePort: 4000,
        serviceTransport: "tcp",
        serviceName: "café"
      })
    }
  })

  test("is read or refused with a typed error when it is damaged", function* () {
    const random = seeded(3)
    const outcomes = new Set()
    for (let round = 0; round < 60; round++) {
      const bytes = Buffer.from(text)
      bytes[random.int(bytes.length)] = random.int(256)
      outcomes.add(
        yield* Effect.match(under(Effect.void, inFile(name, bytes)), {
          onSuccess: () => "read",
          onFailure: (error) => error._tag
        })
      )
    }
    expect(outcomes).toEqual(new Set(["read", "SettingsError"]))
  })
})

it.effect.each([
  ["SERVICE_TRANSPORT", "udp", "one of tcp, websocket"],
  ["SERVICE_PORT", "65536", "a port from 0 to 65535"],
  ["SERVICE_HOST", "localhost:80", "a host name or an IP address, with no scheme or port"],
  ["REQUEST_TIMEOUT", "10.000", "a whole number of milliseconds from 1 up, or Infinity"],
  ["MAX_IN_FLIGHT", "0", "a whole number from 1 up, or Infinity"]
])("refuses %j", ([name, value, allowed]) =>
  Effect.map(refusal({ env: { [name]: value } }), (message) =>
    expect(message).toBe(`The setting ${name} is "${value}". It must be ${allowed}`)
  )
)

it.effect.each([
  ["a.env", "A=1\nPASSWORD hunter2", "line 2 is not NAME=value"],
  ["a.env", 'SERVICE_PORT="1\nPASSWORD=hunter2"', "SERVICE_PORT"],
  ["a.env", "SERVICE_PORT=1PASSWORD=hunter2", "SERVICE_PORT"],
  ["a.env", "OPS_HOST=nats://me:hunter2@host", "nats://...@host"],
  ["a.env", Buffer.from("# é\nA=hunter2é", "latin1"), "line 2 is not UTF-8"],
  ["a.json", '{"A": hunter2}', "not valid JSON"],
  ["a.json", '{"SERVICE_PORT": ["hunter2"]}', "SERVICE_PORT must be a single value"],
  ["a.yaml", "A: 1\nB: [hunter2", "not valid YAML"],
  ["a.yaml", "A: 1\nhunter2\n", "not valid YAML at line 2"]
])("names the fault and no secret, case %#", ([name, content, part]) =>
  Effect.map(refusal(inFile(name, content)), (message) => {
    expect(message).toContain(part)
    expect(message).not.toContain("hunter2")
  })
)

test("a named file must be there", function* () {
  expect(yield* refusal({ file: "gone.json" })).toMatch(/gone\.json: ENOENT/)
})

it.effect.each([
  ["development", ["all.log"], 2],
  ["production", ["errors.log", "info.log", "warnings.log"], 1]
])("ENV picks the log files and the console: %j", ([ENV, names, printed]) =>
  Effect.gen(function* () {
    const LOGS_DIR = yield* tempFolder
    yield* under(Effect.andThen(Effect.logDebug("a"), Effect.logError("b")), {
      env: { ENV, LOGS_DIR, LOG_LEVEL: "DEBUG" }
    })
    expect(readdirSync(LOGS_DIR)).toEqual(names)
    expect(yield* TestConsole.logLines).toHaveLength(printed)
  })
)

it("the manual names every setting", () => {
  const manual = readFileSync(new URL("../../../docs/reference/settings.md", import.meta.url), "utf8")
  expect(
    Object.keys(table)
      .map(settingName)
      .filter((name) => !manual.includes(`\`${name}\``))
  ).toEqual([])
})

it.effect.each([
  ["a.env", 'FW_DB="a b" # ours\nFW_SET=file\nFW_EMPTY=\nSETTINGS_FILE=other.env'],
  ["a.json", '{"FW_DB": "a b", "FW_SET": "file", "FW_EMPTY": null, "FW_TREE": {"a": 1}}']
])("processEnv fills what process.env lacks, while the Layer lives: %j", ([name, content]) =>
  Effect.gen(function* () {
    const own = Effect.sync(() =>
      Object.fromEntries(Object.entries(process.env).filter(([key]) => /^FW_|^SETTINGS_FILE$/.test(key)))
    )
    process.env.FW_SET = "outside"
    onTestFinished(() => void delete process.env.FW_SET)
    const options = { ...inFile(name, content), defaults: { FW_DB: "default", FW_PORT: 1 } }
    expect(yield* under(own, { ...options, processEnv: true })).toEqual({
      FW_DB: "a b",
      FW_SET: "outside",
      FW_EMPTY: "",
      FW_PORT: "1"
    })
    expect(yield* under(own, options)).toEqual({ FW_SET: "outside" })
  })
)

test("the memory budget and the shutdown's delay are settings", function* () {
  const env = { MAX_MEMORY: "50000000", SHUTDOWN_DELAY: "0" }
  expect(yield* under(Limits.Limits, { env })).toMatchObject({ maxMemory: 50_000_000, shutdownDelay: 0 })
  expect(yield* refusal({ env: { SHUTDOWN_DELAY: "Infinity" } })).toContain("milliseconds")
})
