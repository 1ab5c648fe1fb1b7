import * as Effect from "effect/Effect"
import { type HubState, RouteStats } from "../../../core/src/seams.ts"
import { Vaults } from "../../../rooms/src/seams.ts"
import { edgesInSeconds, sum } from "./metrics.ts"
import type { Series } from "./series.ts"

/** The metrics of a Hub's room stores. Gives a function that adds their series, once there is a store. */
export const watchStores = Effect.fnUntraced(function* (series: Series, hub: HubState) {
  const { open, onCommit } = hub.part(Vaults)
  const commits = new RouteStats()
  let writes = 0
  let isIncluded = false

  const include = (): void => {
    if (isIncluded || open.all.length === 0) return
    isIncluded = true
    series.counter("store_commits", "Commits that the room store answered", () => commits.count)
    series.counter("store_writes", "Writes of rooms in those commits", () => writes)
    const durations = () => ({ counts: [...commits.buckets], sum: commits.totalMillis / 1000 })
    series.histogram(
      "store_commit_duration_seconds",
      "From a commit's first try to its answer",
      edgesInSeconds,
      durations
    )
    series.gauge("store_backlog_bytes", "What waits for a commit", () => sum(open.all, ({ backlog }) => backlog))
    series.gauge("store_rooms_owned", "Stored rooms that this node owns", () =>
      sum(open.all, ({ depositors }) => depositors.size)
    )
  }

  yield* onCommit.extend((millis, rooms) => {
    // A store may open after the server listens.
    include()
    commits.record(millis, false)
    writes += rooms
  })
  return include
})
