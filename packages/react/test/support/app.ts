// The components under test. `seen` is what a test reads, and acts through.
import { useClient, useConnection, usePush, useRoom, useRoomList, useRoomState } from "fiberwire/react"
import { createElement as h, memo, StrictMode } from "react"

export const seen = { renders: { a: 0, b: 0 }, pushes: [], tokens: 0, listErrors: [] }

const Part = memo(({ room, name }) => {
  const part = useRoomState(room, (state) => ({ values: [state[name]] }))
  seen.renders[name]++
  return h("p", { id: name }, part?.values[0])
})

const Seat = ({ client, Table, joins, label }) => {
  const seat = (seen.seat = useRoom(client, Table, joins ? (rooms) => rooms.joinOrCreate() : undefined))
  usePush(seat.room?.on.dealt, (card) => seen.pushes.push(`${label} ${card}`))
  const status = seat.pending ? "pending" : seat.room ? "seated" : (seat.error?.reason ?? seat.closed?.reason ?? "none")
  const parts = ["a", "b"].map((name) => h(Part, { key: name, name, room: seat.room }))
  return h("div", null, h("p", { id: "seat" }, status), parts)
}

const Onlooker = ({ client, Table }) => h("p", { id: "shared" }, useRoom(client, Table).room?.memberId)

const Lobby = ({ client, Table, limit }) => {
  const list = useRoomList(client, Table, { limit }, (error) => seen.listErrors.push(error.reason))
  return h("p", { id: "list" }, `${useConnection(client)} ${list?.length}`)
}

const Root = ({ Game, url = "/ws", user = "ada", seat = true, onlooker = false, ...rest }) => {
  const token = user === "ada" ? () => (seen.tokens++, user) : user
  const { client, state, error } = useClient(Game, { url, token, resume: false, limits: {} })
  const props = { client, joins: true, label: "first", limit: 10, ...rest }
  return h(
    "main",
    null,
    h("p", { id: "state" }, state),
    h("p", { id: "error" }, error?.message),
    seat && h(Seat, props),
    onlooker && h(Onlooker, props),
    h(Lobby, props)
  )
}

export const app = (props) => h(StrictMode, null, h(Root, props))
