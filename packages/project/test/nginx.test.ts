// The guide's nginx configuration, in front of a real server.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Effect, Layer, ManagedRuntime, References, Schema } from "effect"
import { Contract, Route, Server } from "fiberwire"
import { PromiseClient } from "fiberwire/client"
import { NodeTransport } from "fiberwire/node"
import { expect, it, onTestFinished, vi } from "vitest"
import { readPage } from "../support/docs.ts"
import { freePort } from "../support/ports.ts"
import { findProgram, run, start } from "../support/programs.ts"

const nginx = findProgram("NGINX", "nginx", "/usr/sbin/nginx")
const openssl = findProgram("OPENSSL", "openssl")

const Mirror = Contract.make("mirror", { server: { address: Route.request({ success: Schema.Unknown }) } })
const MirrorLive = Mirror.toLayer({ address: (_, session) => Effect.succeed(session.remoteAddress) })

it.skipIf(nginx === undefined || openssl === undefined)("passes a WebSocket on, from TLS", async () => {
  const folder = mkdtempSync(join(tmpdir(), "fiberwire-nginx-"))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const certificate = "req -x509 -newkey rsa:2048 -nodes -keyout game.key -out game.crt -subj /CN=game -addext"
  await run(folder, openssl, ...certificate.split(" "), "subjectAltName=IP:127.0.0.1")
  const server = ManagedRuntime.make(
    Server.layer(Mirror).pipe(
      Layer.provide([MirrorLive, NodeTransport.layerWebSocket({ port: 0, trustedProxies: ["127.0.0.1"] })]),
      Layer.provide(Layer.succeed(References.MinimumLogLevel, "None"))
    )
  )
  onTestFinished(() => server.dispose())
  const [behind] = await server.runPromise(Server.Server.useSync(({ urls }) => urls))
  const port = await freePort()
  const site = /```nginx\n([^]*?)```/
    .exec(readPage("docs/guides/going-live.md"))[1]
    .replace("443", `127.0.0.1:${port}`)
    .replace("3000", new URL(behind).port)
    .replaceAll("/etc/ssl", folder)
  const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path ${kind};`)
  const main = "daemon off; master_process off; pid nginx.pid; events {}"
  writeFileSync(join(folder, "nginx.conf"), `${main} http { access_log off; ${paths.join(" ")} ${site} }`)
  start(folder, nginx, ["-p", folder, "-c", "nginx.conf", "-e", "stderr"])

  const dialer = NodeTransport.dialer({ tls: { ca: readFileSync(join(folder, "game.crt")) } })
  const connect = () => PromiseClient.connect(Mirror, { url: `wss://127.0.0.1:${port}`, dialer })
  const client = await vi.waitFor(connect, { timeout: 20_000 })
  // Only a forwarded address has no port.
  expect(await client.address()).toEqual({ host: "127.0.0.1", port: 0 })
  await client.connection.close()
})
