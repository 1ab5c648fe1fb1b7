// Strings only ever become text nodes here, which is what keeps peers' text harmless.
export type Child = Node | string

export const byId = <E extends HTMLElement = HTMLElement>(id: string): E => document.getElementById(id) as E

export const field = (id: string): HTMLInputElement => byId(id)

export const element = (tag: string, className: string, ...children: ReadonlyArray<Child>): HTMLElement => {
  const made = document.createElement(tag)
  made.className = className
  made.append(...children)
  return made
}

/** Leaves equal text alone, so that a selection in it lasts. */
export const setText = (id: string, text: string): void => {
  if (byId(id).textContent !== text) byId(id).textContent = text
}

export const showProblem = (problem?: unknown): void => {
  byId("problem").hidden = problem === undefined
  setText("problem", problem instanceof Error ? problem.message : "")
}

/** An event handler whose failure is shown. */
export const attempt = (work: () => unknown) => (): void => {
  showProblem()
  Promise.resolve().then(work).catch(showProblem)
}

export const button = (work: () => unknown, ...label: ReadonlyArray<Child>): HTMLElement => {
  const made = element("button", "", ...label)
  made.addEventListener("click", attempt(work))
  return made
}

const drawn = new Map<string, string>()

/** Redraws only if the rows changed, so that focus and selections last. */
export const drawTable = <Row>(
  id: string,
  heads: ReadonlyArray<string>,
  rows: ReadonlyArray<Row>,
  cells: (row: Row) => ReadonlyArray<Child>
): void => {
  const key = JSON.stringify(rows)
  if (drawn.get(id) === key) return
  drawn.set(id, key)
  const line = (tag: string, all: ReadonlyArray<Child>) => element("tr", "", ...all.map((one) => element(tag, "", one)))
  const body = rows.length > 0 ? rows.map((row) => line("td", cells(row))) : [line("td", [element("i", "dim", "None")])]
  byId(id).replaceChildren(line("th", heads), ...body)
}

const maxFeed = 500

export const feedLine = (time: number | string, tag: string, ...text: ReadonlyArray<Child>): HTMLElement =>
  element(
    "li",
    tag,
    element("time", "dim", new Date(time).toLocaleTimeString("en-GB")),
    element("span", "tag", tag),
    element("span", "", ...text)
  )

export const gapLine = (missed: number): HTMLElement => feedLine(Date.now(), "gap", `${missed} came too fast to keep`)

/** Follows the end, unless the reader has scrolled away from it. */
export const appendToFeed = (feed: HTMLElement, lines: ReadonlyArray<HTMLElement>): void => {
  const atEnd = feed.scrollHeight - feed.scrollTop - feed.clientHeight < 40
  feed.append(...lines)
  while (feed.childElementCount > maxFeed) feed.firstElementChild!.remove()
  if (atEnd) feed.scrollTop = feed.scrollHeight
}
