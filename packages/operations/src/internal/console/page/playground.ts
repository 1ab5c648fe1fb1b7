import type { ContractRow, PlayBatch, PlayEvent, RouteRow } from "../api.ts"
import { appendToFeed, attempt, button, byId, element, feedLine, field, gapLine, setText } from "./dom.ts"
import { isGone, poll, request } from "./request.ts"

interface Session {
  readonly id: string
  readonly sessionId: string
  cursor?: number
}

const payload = field("play-payload")
const feed = byId("play-feed")
const drafts = new Map<RouteRow, string>()
let contracts: ReadonlyArray<ContractRow> = []
let route: RouteRow | undefined
let session: Session | undefined
let connecting: Promise<Session> | undefined

const setSession = (next: Session | undefined) => {
  session = next
  setText("play-connect", next ? "Disconnect" : "Connect")
  setText("play-state", next ? `Connected as ${next.sessionId}` : "Not connected")
  field("play-token").disabled = field("play-server").disabled = next !== undefined
  field("play-stop").disabled = true
}

const connect = async (): Promise<Session> => {
  const options = { server: Number(field("play-server").value), token: field("play-token").value }
  connecting ??= request<Session>("connect", options).finally(() => (connecting = undefined))
  const opened = await connecting
  setSession(opened)
  return opened
}

const disconnect = () => {
  if (session !== undefined) request("disconnect", { id: session.id }, true).catch(() => {})
  setSession(undefined)
}

const choose = (next: RouteRow, index: number) => {
  if (route !== undefined) drafts.set(route, payload.value)
  route = next
  field("play-send").disabled = false
  for (const [at, child] of [...byId("play-routes").children].entries())
    child.ariaCurrent = at === index ? "true" : null
  setText("play-route", next.name)
  setText("play-description", next.description)
  payload.value = drafts.get(next) ?? next.example ?? ""
  payload.disabled = next.example === null
  payload.placeholder = next.example === null ? "This route takes no payload" : "The payload, as JSON"
}

const drawRoutes = () => {
  const routes = contracts[Number(field("play-server").value)]?.routes ?? []
  const choices = routes.map((row, index) =>
    button(() => choose(row, index), element("span", "", row.name), " ", element("span", `tag ${row.kind}`, row.kind))
  )
  byId("play-routes").replaceChildren(...choices)
  if (routes[0] !== undefined) choose(routes[0], 0)
}

const show = ({ time, kind, route: name, text, millis }: PlayEvent) => {
  const took = element("span", "dim", millis === undefined ? "" : `  ${millis} ms`)
  const line = feedLine(time, kind, element("b", "", name), name && " ", element("span", "", text), took)
  // A room's patches come many times a second, and would bury the rest.
  const last = feed.lastElementChild as HTMLElement | null
  if (kind === "bytes") {
    const times = last?.dataset.route === name ? Number(last.dataset.times) + 1 : 1
    Object.assign(line.dataset, { route: name, times })
    if (times > 1) {
      took.textContent = `  the last of ${times}`
      last?.remove()
    }
  }
  appendToFeed(feed, [line])
}

const readEvents = poll(250, async () => {
  const current = session
  if (current === undefined) return
  try {
    const batch = await request<PlayBatch>("events", { id: current.id, cursor: current.cursor ?? 0 })
    if (session !== current) return
    current.cursor = batch.next
    if (batch.missed > 0) appendToFeed(feed, [gapLine(batch.missed)])
    batch.items.forEach(show)
    field("play-stop").disabled = batch.running === 0
    if (batch.closed) disconnect()
  } catch (error) {
    // The header tells of any other failure.
    if (isGone(error) && session === current) setSession(undefined)
  }
})

const send = attempt(async () => {
  const message = { route: route?.name ?? "", payload: payload.value }
  await request("send", { id: (session ?? (await connect())).id, ...message })
  readEvents()
})

export const drawPlayground = async (): Promise<void> => {
  if (contracts.length > 0) return
  contracts = await request("contracts")
  byId("play-server").replaceChildren(...contracts.map(({ name }, index) => new Option(name, String(index))))
  drawRoutes()
}

/** For when the node has restarted. */
export const forgetContracts = (): void => {
  contracts = []
  drafts.clear()
}

byId("play-server").onchange = drawRoutes
byId("play-connect").onclick = attempt(() => (session ? disconnect() : connect()))
byId("play-send").onclick = send
byId("play-stop").onclick = attempt(() => request("stop", { id: session?.id }))
payload.addEventListener("keydown", ({ key, ctrlKey, metaKey }) => key === "Enter" && (ctrlKey || metaKey) && send())
addEventListener("pagehide", disconnect)
