import type { CSSProperties } from "react"
import type { Card, Suit } from "../game.ts"

// U+FE0E asks for the text glyph, where a phone would draw an emoji.
export const glyphs: Record<Suit, string> = {
  spades: "♠\uFE0E",
  hearts: "♥\uFE0E",
  clubs: "♣\uFE0E",
  diamonds: "♦\uFE0E"
}

export const nameOf = ({ rank, suit }: Card) => `${rank} of ${suit}`

/** Tells the style sheet where a card is in a fan. */
export const fanned = (index: number, count: number) => ({ "--offset": index - (count - 1) / 2 }) as CSSProperties

export function Face({ card, style }: { card: Card; style?: CSSProperties }) {
  const corner = (
    <span className="corner">
      {card.rank}
      <small>{glyphs[card.suit]}</small>
    </span>
  )
  return (
    <span className={`card ${card.suit}`} data-rank={card.rank} style={style} role="img" aria-label={nameOf(card)}>
      {corner}
      <span className="pip">{glyphs[card.suit]}</span>
      {corner}
    </span>
  )
}
