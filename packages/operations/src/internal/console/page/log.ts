import type { Log, LogLine } from "../api.ts"
import { appendToFeed, attempt, byId, element, feedLine, field, gapLine, setText } from "./dom.ts"
import { request } from "./request.ts"

let cursor = 0
let drawnView = ""

const currentView = () => {
  const value = (name: string) => field(`log-${name}`).value || undefined
  return {
    level: value("level"),
    scope: value("scope")?.split(","),
    tags: value("tags")?.match(/[^\s,]+/g) ?? undefined,
    contains: value("contains"),
    mode: value("mode")
  }
}

const lineOf = ({ time, level, connection, address, message, annotations, cause }: LogLine) => {
  const tags = [connection, address, ...Object.entries(annotations).map((pair) => pair.join("="))].filter(Boolean)
  const details = element("span", "dim", `  ${tags.join(" ")}`, cause ? `\n${cause}` : "")
  return feedLine(time, level, element("span", "", message), details)
}

export const drawLog = async (): Promise<void> => {
  const view = currentView()
  const isSame = JSON.stringify(view) === drawnView
  const { items, next, missed, filter } = await request<Log>("log", { cursor: isSame ? cursor : 0, view })
  if (!isSame) byId("log-lines").replaceChildren()
  drawnView = JSON.stringify(view)
  cursor = next
  appendToFeed(byId("log-lines"), [...(isSame && missed > 0 ? [gapLine(missed)] : []), ...items.map(lineOf)])
  const isSet = Object.keys(filter).length > 0
  setText("log-filter", isSet ? `The node's filter: ${JSON.stringify(filter)}` : "The node has no filter")
}

/** For when the node has restarted. */
export const forgetLog = (): void => void (drawnView = "")

byId("log-apply").onclick = attempt(
  () => confirm("Apply this filter to the node's log files and output too?") && request("filter", currentView())
)
byId("log-clear").onclick = attempt(() => request("filter"))
