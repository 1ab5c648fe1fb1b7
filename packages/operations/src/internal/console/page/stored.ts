// The rooms in the room store, a page at a time.
import type { StoredPage, StoredRow } from "../api.ts"
import { attempt, byId, drawTable, field, setText } from "./dom.ts"
import { request } from "./request.ts"

const heads = ["Room", "Type", "Key or code", "Version", "State", "Wakes", "Crashes"]

/** The id after which each page begins, from the second to the one that is shown. */
const trail: Array<string> = []
let next: string | null = null

const after = () => trail.at(-1) ?? ""

const wakes = ({ node, wakeAt }: StoredRow) => {
  if (node !== null) return ""
  if (wakeAt === null) return "on a join"
  return wakeAt === 0 ? "at once" : new Date(wakeAt).toLocaleString("en-GB")
}

export const drawStored = async (): Promise<void> => {
  const asked = after()
  const page = await request<StoredPage | null>("stored", { after: asked })
  // The reader has turned the page meanwhile.
  if (asked !== after()) return
  byId("stored").hidden = page === null
  if (page === null) return
  byId("stored-table").hidden = "problem" in page
  next = "problem" in page ? null : page.next
  field("stored-previous").disabled = trail.length === 0
  field("stored-next").disabled = next === null
  if ("problem" in page) return setText("stored-total", page.problem)
  setText("stored-total", `${page.total.toLocaleString("en")} in the store, page ${trail.length + 1}`)
  drawTable("stored-table", heads, page.rows, (row) => [
    row.id,
    row.type,
    row.key !== undefined ? `key ${row.key}` : row.code !== undefined ? `code ${row.code}` : "",
    String(row.version),
    row.node === null ? "asleep" : `running on ${row.node}`,
    wakes(row),
    String(row.crashes)
  ])
}

const turn = (move: () => unknown) =>
  attempt(() => {
    move()
    next = null
    return drawStored()
  })

byId("stored-previous").onclick = turn(() => trail.pop())
byId("stored-next").onclick = turn(() => next !== null && trail.push(next))
