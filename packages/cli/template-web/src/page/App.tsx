import { GuestLogin } from "fiberwire/client"
import { useClient, useRoom, useRoomList } from "fiberwire/react"
import { Game, Table } from "../game.ts"
import { Lobby } from "./Lobby.tsx"
import { explain } from "./explain.ts"
import { TableView } from "./TableView.tsx"

const token = GuestLogin.token("/api/login")

export function App() {
  const { client, state } = useClient(Game, { url: "/ws", token })
  // After a reload, this takes the player's seat up again by itself.
  const { room, pending, error, closed, join, leave } = useRoom(client, Table)
  const tables = useRoomList(room ? undefined : client, Table)
  const problem = error ? explain(error) : closed && closed.reason !== "Left" ? closed.message : undefined

  return (
    <>
      {state !== "Connected" && (
        <p className="notice" role="status">
          {state === "Closed" ? <a href="">The connection has ended. Reload</a> : `${state}…`}
        </p>
      )}
      {room ? (
        <TableView room={room} leave={leave} />
      ) : (
        <Lobby tables={tables} join={join} busy={pending || state !== "Connected"} problem={problem} />
      )}
    </>
  )
}
