import { useRoomState } from "fiberwire/react"
import type { PromiseRoomClient } from "fiberwire/rooms"
import { type CSSProperties, useEffect, useRef, useState } from "react"
import { type Card, fits, type Player, suits, type Table, turnSeconds } from "../game.ts"
import { Face, fanned, glyphs, nameOf } from "./Card.tsx"
import { explain } from "./explain.ts"

export function TableView({ room, leave }: { room: PromiseRoomClient.Joined<typeof Table>; leave: () => void }) {
  const { players, pile, deckCount, turn, winnerId, news } = useRoomState(room)
  const [problem, setProblem] = useState<string>()
  const [eight, setEight] = useState<Card>()
  const suitPicker = useRef<HTMLDialogElement>(null)

  const place = players.findIndex(({ id }) => id === room.memberId)
  const me: Player | undefined = players[place]
  const others = me ? [...players.slice(place + 1), ...players.slice(0, place)] : players
  const hand = me?.hand ?? []
  const myTurn = turn?.playerId === room.memberId
  const playable = (card: Card) => myTurn && fits(card, turn.toMatch)
  const winner = players.find(({ id }) => id === winnerId)
  const mover = players.find(({ id }) => id === turn?.playerId)

  useEffect(() => {
    setProblem(undefined)
    suitPicker.current?.close()
  }, [turn])

  // The page never changes the state. It asks the server, and draws what comes back.
  const ask = (move: Promise<void>) => move.catch((error) => setProblem(explain(error)))
  const play = (card: Card) => {
    if (!myTurn || card.rank !== "8") return ask(room.send.play({ card }))
    setEight(card)
    suitPicker.current?.showModal()
  }

  const seat = (player: Player) => (
    <Seat
      key={player.id}
      player={player}
      endsAt={player === mover ? turn?.endsAt : undefined}
      won={player === winner}
    />
  )

  return (
    <main className="table">
      <header>
        <h1>
          Crazy <em>Eights</em>
        </h1>
        {room.code && <Invite code={room.code} />}
        <button onClick={leave}>Leave</button>
      </header>

      <section className="felt">
        <div className="seats">{others.map(seat)}</div>

        {turn ? (
          <div className="middle">
            <button
              className={myTurn && !hand.some(playable) ? "deck hint" : "deck"}
              aria-label={`Draw a card, ${deckCount} left`}
              aria-disabled={!myTurn}
              onClick={() => myTurn && ask(room.send.draw())}
            >
              <span className="card back" />
              <small>{myTurn ? `Draw · ${deckCount}` : `${deckCount} left`}</small>
            </button>
            <div className="pile">
              {pile.slice(-4).map((card) => (
                <Face
                  key={nameOf(card)}
                  card={card}
                  style={{ rotate: `${((pile.indexOf(card) * 11) % 27) - 12}deg` }}
                />
              ))}
              <small className={turn.toMatch.suit}>
                <i aria-hidden>{glyphs[turn.toMatch.suit]}</i> {turn.toMatch.suit}
              </small>
            </div>
          </div>
        ) : (
          <div className="between">
            <h2>
              {winner
                ? winner === me
                  ? "You win!"
                  : `${winner.name} wins`
                : others.length
                  ? "Ready?"
                  : "Invite a friend"}
            </h2>
            {players.length < 2 && <p>It takes two to four. Send them the code, or copy the link.</p>}
            {me && players.length >= 2 && (
              <button className="primary" onClick={() => ask(room.send.deal())}>
                Deal
              </button>
            )}
          </div>
        )}

        <p className="news" aria-live="polite">
          {mover && <b className={myTurn ? "mine" : ""}>{myTurn ? "Your turn" : `${mover.name}’s turn`}</b>}
          {problem ? <span role="alert">{problem}</span> : <span>{news}</span>}
        </p>
      </section>

      {me ? (
        <footer>
          <ul className="hand" aria-label="Your hand" style={{ "--count": hand.length } as CSSProperties}>
            {hand.map((card, index) => (
              <li key={nameOf(card)} style={fanned(index, hand.length)}>
                <button className={myTurn ? "choosing" : ""} aria-disabled={!playable(card)} onClick={() => play(card)}>
                  <Face card={card} />
                </button>
              </li>
            ))}
          </ul>
          {seat(me)}
        </footer>
      ) : (
        <footer className="empty">You are watching. The hands are hidden from you too.</footer>
      )}

      <dialog ref={suitPicker} aria-labelledby="call">
        <h2 id="call">Call a suit</h2>
        <form method="dialog">
          {suits.map((call) => (
            <button
              key={call}
              className={call}
              aria-label={call}
              onClick={() => ask(room.send.play({ card: eight!, call }))}
            >
              {glyphs[call]}
            </button>
          ))}
          <button>Cancel</button>
        </form>
      </dialog>
    </main>
  )
}

function Seat({ player, endsAt, won }: { player: Player; endsAt: number | undefined; won: boolean }) {
  const cards = ["Ready", "1 card"][player.handCount] ?? `${player.handCount} cards`
  const backs = player.hand ? 0 : Math.min(player.handCount, 8)
  return (
    <div className="seat" data-active={endsAt !== undefined || won} data-away={player.away}>
      <div className="plate">
        <span className="avatar" aria-hidden>
          {endsAt !== undefined && <Countdown key={endsAt} endsAt={endsAt} />}
          {won ? "★" : [...player.name][0]}
        </span>
        <span>
          <b>{player.name}</b>
          <small>{player.away ? "Away" : won ? "Winner" : cards}</small>
        </span>
      </div>
      <div className="fan">
        {Array.from({ length: backs }, (_, index) => (
          <span key={index} className="card back" style={fanned(index, backs)} />
        ))}
      </div>
    </div>
  )
}

// A CSS animation, started as far in as the turn is.
function Countdown({ endsAt }: { endsAt: number }) {
  const [spent] = useState(() => Math.max(0, turnSeconds - (endsAt - Date.now()) / 1000))
  return <span className="countdown" style={{ animationDuration: `${turnSeconds}s`, animationDelay: `-${spent}s` }} />
}

function Invite({ code }: { code: string }) {
  const [copied, setCopied] = useState(false)
  const link = `${location.origin}/?table=${code}`
  // A page that is not on HTTPS or localhost has no clipboard.
  const copy = async () => {
    try {
      await navigator.clipboard.writeText(link)
      setCopied(true)
    } catch {
      prompt("Copy this link", link)
    }
  }
  return (
    <button className="invite" onClick={copy} onBlur={() => setCopied(false)}>
      <span className="code">{code}</span>
      <small>{copied ? "Copied" : "Copy link"}</small>
    </button>
  )
}
