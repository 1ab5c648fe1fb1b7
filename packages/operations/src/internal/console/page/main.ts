// The console's page: its tabs, its token, and the poll that keeps the open tab fresh.
import type { Overview } from "../api.ts"
import { byId, field, setText, showProblem } from "./dom.ts"
import { drawGroups, drawRooms, drawSessions } from "./lists.ts"
import { drawLog, forgetLog } from "./log.ts"
import { drawOverview } from "./overview.ts"
import { drawPlayground, forgetContracts } from "./playground.ts"
import { keepToken, poll, RequestFailed, request } from "./request.ts"

const tabs = new Map<string, (overview: Overview) => unknown>([
  ["overview", drawOverview],
  ["sessions", drawSessions],
  ["groups", drawGroups],
  ["rooms", drawRooms],
  ["log", drawLog],
  ["playground", drawPlayground]
])

let node = ""

const currentTab = () => (tabs.has(location.hash.slice(2)) ? location.hash.slice(2) : "overview")

const showTab = () => {
  for (const name of tabs.keys()) {
    byId(name).hidden = name !== currentTab()
    document.querySelector(`nav a[href="#/${name}"]`)!.ariaCurrent = name === currentTab() ? "page" : null
  }
  showProblem()
}

const setStatus = (status: "live" | "locked" | "offline") => {
  byId("status").className = status
  setText("status", status === "live" ? `node ${node}` : status)
  byId("login").hidden = status !== "locked"
  byId("main").hidden = status === "locked"
}

showTab()
const refresh = poll(1000, async () => {
  try {
    const overview = await request<Overview>("overview")
    if (overview.node !== node) {
      forgetLog()
      forgetContracts()
    }
    node = overview.node
    setStatus("live")
    for (const [name, count] of Object.entries(overview.counts)) setText(`${name}-count`, count.toLocaleString("en"))
    await tabs.get(currentTab())!(overview)
  } catch (error) {
    if (!(error instanceof RequestFailed)) setStatus("offline")
    else if (error.status === 401) setStatus("locked")
    else showProblem(error)
  }
})

addEventListener("hashchange", () => {
  showTab()
  refresh()
})
for (const id of ["sessions-search", "groups-search", "rooms-search", "log-view"]) byId(id).oninput = refresh
byId("login").onsubmit = (event) => {
  event.preventDefault()
  keepToken(field("login-token").value.trim())
  field("login-token").value = ""
  showProblem()
  request("overview").then(refresh, showProblem)
}
