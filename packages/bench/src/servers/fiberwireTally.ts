// A durable room that adds to a total, with the default durability. Schema checks, resume and metrics are on.
import { Effect, Layer, Schema } from "effect"
import { Route, Server } from "fiberwire"
import { NodeTransport, Operations } from "fiberwire/node"
import { Room, RoomServer } from "fiberwire/rooms"
import { RoomStore } from "fiberwire/store"
import { raised } from "./fiberwire.ts"
import { serve } from "./serve.ts"

const Tally = Room.make("tally", {
  state: Schema.Struct({ total: Schema.Int }),
  settings: Schema.Struct({ table: Schema.Int }),
  server: { add: Route.request({ payload: Schema.Int, success: Schema.Int }) }
})

const TallyLive = RoomServer.layer(Tally, { state: () => ({ total: 0 }), durable: true }, ({ state }) =>
  Effect.succeed({ handlers: { add: (amount: number) => Effect.sync(() => (state.total += amount)) } })
)

export const start = ({ store }: { readonly store: string }): Promise<number> => {
  const ServerLive = Server.layer(Tally.contract, { limits: raised }).pipe(
    Layer.provide([TallyLive, NodeTransport.layerWebSocket({ port: 0 }), Operations.layer({ port: 0 })]),
    Layer.provide(RoomStore.layer({ url: store }))
  )
  return serve(ServerLive, {})
}
