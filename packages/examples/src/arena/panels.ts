// The text around the canvas. Players' names only ever go into `textContent`.
import type { ArenaState } from "./contract.ts"

const leaders = 8

export const find = <E extends HTMLElement>(id: string) => document.querySelector<E>(`#${id}`)!

export const show = (id: string, text: string) => {
  const node = find(id)
  if (node.textContent !== text) node.textContent = text
}

const element = (tag: string, className: string, textContent = "") =>
  Object.assign(document.createElement(tag), { className, textContent })

/** Lists the leaders, and then every person who is not among them. */
export const showScores = (players: ArenaState["players"], self: string) => {
  const rows = Object.entries(players)
    .sort(([, a], [, b]) => b.score - a.score)
    .filter(([, { bot }], rank) => rank < leaders || !bot)
    .map(([id, { name, hue, score, bot, away }]) => {
      const row = element("li", id === self ? "own" : bot ? "bot" : "person")
      row.classList.toggle("away", away)
      row.dataset.id = id
      row.style.setProperty("--hue", `${hue}`)
      row.append(element("span", "name", name), element("span", "score", `${score}`))
      return row
    })
  find("scores").replaceChildren(...rows)
}
