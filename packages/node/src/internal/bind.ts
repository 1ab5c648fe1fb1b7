import * as Fs from "node:fs"
import * as Net from "node:net"
import * as Effect from "effect/Effect"
import { type SocketUrl, loopback, placeOf } from "./socketUrl.ts"
import { cannotBind, ignoreError } from "./socketPolicy.ts"

// Never `exclusive`, so that the workers of `node:cluster` share the address.
const listen = (server: Net.Server, endpoint: SocketUrl) =>
  Effect.callback<void, NodeJS.ErrnoException>((resume) => {
    const finish = (error?: Error) => {
      server.off("error", finish).off("listening", finish)
      resume(error === undefined ? Effect.void : Effect.fail(error))
    }
    server.on("error", finish).on("listening", finish)
    const at =
      endpoint.scheme === "unix" ? { path: endpoint.file } : { host: endpoint.host || loopback, port: endpoint.port }
    try {
      server.listen({ ...at, backlog: 4096 })
    } catch (error) {
      finish(error as Error)
    }
  })

/** Removes a socket file that nobody listens on, and says whether it did. */
const removeIfStale = Effect.fnUntraced(
  function* (file: string) {
    const before = yield* Effect.try(() => Fs.lstatSync(file))
    if (!before.isSocket()) return false
    const refused = yield* Effect.callback<boolean>((resume) => {
      const probe = Net.connect({ path: file }, () => {
        probe.destroy()
        resume(Effect.succeed(false))
      })
      probe.on("error", (error: NodeJS.ErrnoException) => resume(Effect.succeed(error.code === "ECONNREFUSED")))
    })
    if (!refused) return false
    // Another process may have replaced it meanwhile.
    yield* Effect.ignore(Effect.try(() => Fs.lstatSync(file).ctimeMs === before.ctimeMs && Fs.unlinkSync(file)))
    return true
  },
  Effect.orElseSucceed(() => false)
)

/** Listens until the scope closes, and yields the endpoint that it got. Node removes a socket's file on close. */
export const bind = Effect.fnUntraced(function* (server: Net.Server, endpoint: SocketUrl) {
  // An error while accepting, such as EMFILE, must not end the process.
  server.on("error", ignoreError)
  const open = listen(server, endpoint).pipe(
    Effect.catch((error) =>
      endpoint.scheme === "unix" && error.code === "EADDRINUSE"
        ? Effect.flatMap(removeIfStale(endpoint.file), (freed) =>
            freed ? listen(server, endpoint) : Effect.fail(error)
          )
        : Effect.fail(error)
    ),
    Effect.mapError((error) => cannotBind(placeOf(endpoint), endpoint.scheme === "unix" ? "path" : "port", error))
  )
  yield* Effect.acquireRelease(open, () => Effect.sync(() => server.close()))
  const got = server.address()
  return endpoint.scheme === "unix" || got === null || typeof got === "string"
    ? endpoint
    : { ...endpoint, host: got.address, port: got.port }
})
