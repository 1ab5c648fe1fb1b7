import { GuestLogin } from "fiberwire/client"
import { type EnterRoom, useClient, useRoom, useRoomList } from "fiberwire/react"
import { Game, Table } from "../game.ts"
import { Lobby } from "./Lobby.tsx"
import { explain } from "./explain.ts"
import { TableView } from "./TableView.tsx"

const token = GuestLogin.token("/api/login")

// All tabs of a browser are one guest, and the tab that asks last gets the seat.
const takeOver: EnterRoom<typeof Table> = (rooms) => rooms.rejoin({ takeOver: true })

export function App() {
  const { client, state } = useClient(Game, { url: "/ws", token })
  // After a reload, this takes the player's seat up again by itself.
  const { room, pending, error, closed, join, leave } = useRoom(client, Table, takeOver)
  // Two lists, so that rounds in play cannot crowd out the tables that have seats.
  const lobby = room ? undefined : client
  const waiting = useRoomList(lobby, Table, { metadata: { playing: false }, limit: 50 })
  const playing = useRoomList(lobby, Table, { metadata: { playing: true }, limit: 10 })
  // For a moment, a table can be in both.
  const tables = waiting?.concat(playing?.filter(({ id }) => !waiting.some((table) => table.id === id)) ?? [])
  const invitation = new URLSearchParams(location.search).get("table")
  const enter = (how: EnterRoom<typeof Table>) => {
    history.replaceState(null, "", location.pathname)
    join(how)
  }
  const displaced = closed?.cause === "Displaced"
  const ended = closed?.reason === "Left" || displaced ? undefined : closed?.message
  const problem = error ? explain(error) : ended

  return (
    <>
      {state !== "Connected" && (
        <p className="notice" role="status">
          {state === "Closed" ? <a href="">The connection has ended. Reload</a> : `${state}…`}
        </p>
      )}
      {state === "Connected" && pending && !room && (
        <p className="notice" role="status">
          Looking for your seat…
        </p>
      )}
      {displaced && !pending && (
        <button className="notice" onClick={() => join(takeOver)}>
          Your table is open in another tab. Play here
        </button>
      )}
      {room && invitation && invitation !== room.code && (
        <p className="notice">Leave this table to accept your invitation</p>
      )}
      {room ? (
        <TableView room={room} leave={leave} />
      ) : (
        <Lobby tables={tables} join={enter} busy={pending || state !== "Connected"} problem={problem} />
      )}
    </>
  )
}
