// The size in a page of each client with a minimal contract or room, Effect included.
import { gzipSync } from "node:zlib"
import { build } from "esbuild"

export interface BundleSize {
  readonly client: string
  readonly minified: number
  readonly gzipped: number
}

const contract = `
  import * as Schema from "effect/Schema"
  import { Contract, Route } from "fiberwire"
  const Line = Schema.Struct({ text: Schema.String })
  const Echo = Contract.make("echo", { server: { echo: Route.request({ payload: Line, success: Line }) }, client: {} })
  const options = { url: "ws://localhost:3000" }`

const room = `
  import * as Schema from "effect/Schema"
  import { Route } from "fiberwire"
  import { Room } from "fiberwire/rooms"
  const Line = Schema.Struct({ text: Schema.String })
  const Echo = Room.make("echo", { state: Line, server: { echo: Route.request({ payload: Line, success: Line }) } })
  const options = { url: "ws://localhost:3000" }`

const pages = {
  Client: `${contract}
    import * as Effect from "effect/Effect"
    import { Client } from "fiberwire/client"
    Effect.runPromise(Effect.scoped(Effect.flatMap(Client.make(Echo, options), (client) => client.echo({ text: "" }))))`,
  PromiseClient: `${contract}
    import { PromiseClient } from "fiberwire/client"
    PromiseClient.connect(Echo, options).then((client) => client.echo({ text: "" }))`,
  RoomClient: `${room}
    import * as Effect from "effect/Effect"
    import * as Stream from "effect/Stream"
    import { Client } from "fiberwire/client"
    import { RoomClient } from "fiberwire/rooms"
    Effect.runPromise(Effect.scoped(Effect.gen(function* () {
      const client = yield* Client.make(Echo.contract, options)
      const room = yield* RoomClient.make(client, Echo).joinOrCreate()
      yield* Stream.runForEach(room.watch("text"), (change) => Effect.sync(() => console.log(change)))
    })))`,
  PromiseRoomClient: `${room}
    import { PromiseClient } from "fiberwire/client"
    import { PromiseRoomClient } from "fiberwire/rooms"
    const client = await PromiseClient.connect(Echo.contract, options)
    const room = await PromiseRoomClient.make(client, Echo).joinOrCreate()
    room.watch("text", console.log)`
}

export const bundleSizes = (): Promise<ReadonlyArray<BundleSize>> =>
  Promise.all(
    Object.entries(pages).map(async ([client, page]) => {
      const { outputFiles } = await build({
        stdin: { contents: page, resolveDir: import.meta.dirname },
        conditions: ["fiberwire-source"],
        bundle: true,
        minify: true,
        format: "esm",
        write: false
      })
      const { contents } = outputFiles[0]!
      return { client, minified: contents.length, gzipped: gzipSync(contents, { level: 9 }).length }
    })
  )
