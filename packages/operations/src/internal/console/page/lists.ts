// Sessions, groups and rooms.
import type { GroupRow, SearchResult, RoomRow, SessionRow } from "../api.ts"
import { button, type Child, drawTable, field, setText } from "./dom.ts"
import { isGone, request } from "./request.ts"
import { drawStored } from "./stored.ts"

const chosen = new Map<string, string>()

const drawList = async <Row>(name: string, heads: ReadonlyArray<string>, cells: (row: Row) => ReadonlyArray<Child>) => {
  const { total, rows } = await request<SearchResult<Row>>(name, { search: field(`${name}-search`).value.trim() })
  setText(`${name}-total`, total > rows.length ? `The first ${rows.length} of ${total}` : `${total} on this node`)
  drawTable(`${name}-table`, heads, rows, cells)
}

/** JSON in which a short object of plain values takes one line. */
const outline = (value: unknown, indent = ""): string => {
  if (typeof value !== "object" || value === null) return JSON.stringify(value)
  const isList = Array.isArray(value)
  const parts = Object.entries(value).map(
    ([key, inner]) => (isList ? "" : `${JSON.stringify(key)}: `) + outline(inner, `${indent}  `)
  )
  const flat = parts.join(", ")
  const isShort = flat.length < 90 && !flat.includes("\n")
  const body = isShort ? flat : `\n${indent}  ${parts.join(`,\n${indent}  `)}\n${indent}`
  return isList ? `[${body}]` : `{${body}}`
}

const drawDetail = async (kind: "group" | "room") => {
  const id = chosen.get(kind)
  if (id === undefined) return
  const text = await request(kind, { id }).then(outline, (error) =>
    isGone(error) ? error.message : Promise.reject(error)
  )
  setText(`${kind}s-title`, id)
  setText(`${kind}s-detail`, text)
}

const inspect = (kind: "group" | "room", id: string) =>
  button(() => {
    chosen.set(kind, id)
    return drawDetail(kind)
  }, "Inspect")

const kick = async (id: string) => {
  if (!confirm(`Kick ${id}?`)) return
  await request("kick", { id })
  await drawSessions()
}

export const drawSessions = (): Promise<void> =>
  drawList<SessionRow>("sessions", ["Session", "Address", "User", "Client", "State", "Groups", ""], (row) => [
    row.id,
    row.address,
    row.user,
    row.native ? "native" : "plain",
    row.connected ? "connected" : "waiting to resume",
    String(row.groups),
    button(() => kick(row.id), "Kick")
  ])

export const drawGroups = async (): Promise<void> => {
  await drawList<GroupRow>("groups", ["Group", "Members", ""], ({ name, members }) => [
    name,
    String(members),
    inspect("group", name)
  ])
  await drawDetail("group")
}

export const drawRooms = async (): Promise<void> => {
  await drawList<RoomRow>("rooms", ["Room", "Type", "Members", "Status", ""], (row) => [
    row.id,
    row.type,
    `${row.members} / ${row.capacity}`,
    row.status,
    inspect("room", row.id)
  ])
  await drawDetail("room")
  await drawStored()
}
