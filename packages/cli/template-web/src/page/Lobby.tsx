import type { EnterRoom } from "fiberwire/react"
import type { Room } from "fiberwire/rooms"
import { useEffect, useState } from "react"
import { type Leader, maxNameLength, suits, type Table } from "../game.ts"
import { Face, fanned } from "./Card.tsx"

interface Props {
  tables: Room.List<typeof Table> | undefined
  join: (enter: EnterRoom<typeof Table>) => void
  busy: boolean
  problem: string | undefined
}

export function Lobby({ tables, join, busy, problem }: Props) {
  const [name, setName] = useState(localStorage.getItem("name") ?? "")
  const [code, setCode] = useState(new URLSearchParams(location.search).get("table") ?? "")
  const [unlisted, setUnlisted] = useState(false)
  useEffect(() => localStorage.setItem("name", name), [name])
  const me = { join: { name: name.trim() || "Guest" } }

  return (
    <main className="lobby">
      <header className="hero">
        <div className="fan" aria-hidden>
          {suits.map((suit, index) => (
            <Face key={suit} card={{ rank: "8", suit }} style={fanned(index, suits.length)} />
          ))}
        </div>
        <h1>
          Crazy <em>Eights</em>
        </h1>
        <p>Match the rank or the suit. Eights are wild. The first empty hand wins.</p>
      </header>

      <section className="panel">
        <h2>Take a seat</h2>
        <label>
          Your name
          <input value={name} onChange={(e) => setName(e.target.value)} maxLength={maxNameLength} placeholder="Guest" />
        </label>
        <div className="row">
          <button
            className={code ? "grow" : "primary grow"}
            disabled={busy}
            onClick={() => join((rooms) => rooms.create({ ...me, code: true, private: unlisted }))}
          >
            New table
          </button>
          <label className="check">
            <input type="checkbox" checked={unlisted} onChange={(e) => setUnlisted(e.target.checked)} />
            Private
          </label>
        </div>
        <form
          className="row"
          onSubmit={(event) => {
            event.preventDefault()
            join((rooms) => rooms.joinByCode({ ...me, code }))
          }}
        >
          <label className="grow">
            Table code
            <input className="code" value={code} onChange={(e) => setCode(e.target.value)} maxLength={12} />
          </label>
          <button className={code ? "primary" : ""} disabled={busy || !code}>
            Join
          </button>
          <button
            type="button"
            disabled={busy || !code}
            onClick={() => join((rooms) => rooms.spectate({ ...me, code }))}
          >
            Watch
          </button>
        </form>
        {problem && <p role="alert">{problem}</p>}
      </section>

      <section className="panel">
        <h2>Tables</h2>
        {tables?.length === 0 && <p className="empty">No table is open. Start one, and send a friend its link.</p>}
        <ul aria-label="Tables">
          {tables?.map(({ id, metadata, members, capacity, locked }) => (
            <li key={id}>
              <span className="grow">
                <b>{metadata.host}’s table</b>
                <small className={locked ? "playing" : "open"}>
                  {locked ? "Playing" : "Waiting"} · {members} of {capacity}
                </small>
              </span>
              {!locked && members < capacity && (
                <button disabled={busy} onClick={() => join((rooms) => rooms.joinById({ ...me, id }))}>
                  Join
                </button>
              )}
              <button disabled={busy} onClick={() => join((rooms) => rooms.spectate({ ...me, id }))}>
                Watch
              </button>
            </li>
          ))}
        </ul>
      </section>

      <Leaderboard />
    </main>
  )
}

function Leaderboard() {
  const [leaders, setLeaders] = useState<ReadonlyArray<Leader>>()
  useEffect(() => {
    // If this fails, the last list stays until the next try.
    const load = () =>
      fetch("/api/leaderboard")
        .then((response) => response.json())
        .then(setLeaders, () => {})
    void load()
    const timer = setInterval(load, 10_000)
    return () => clearInterval(timer)
  }, [])

  return (
    <section className="panel">
      <h2>Leaderboard</h2>
      {leaders?.length === 0 && <p className="empty">Nobody has won yet.</p>}
      <ol aria-label="Leaderboard">
        {leaders?.map(({ name, wins }, index) => (
          <li key={index}>
            <b className="grow">{name}</b>
            <span>{wins === 1 ? "1 win" : `${wins} wins`}</span>
          </li>
        ))}
      </ol>
    </section>
  )
}
