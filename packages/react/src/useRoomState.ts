import { useCallback, useEffect, useMemo, useRef, useSyncExternalStore } from "react"
import type { Subscribe } from "../../client/src/PromiseClient.ts"
import { isEqual } from "./internal/equal.ts"

/**
 * A part of a room's state, or with no selector all of it. The component renders again only when that part changed.
 * The selector may build arrays and objects, which are compared by their parts.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { useRoomState } from "fiberwire/react"
 * import { type PromiseRoomClient, Room } from "fiberwire/rooms"
 *
 * const Table = Room.make("table", { state: Schema.Struct({ round: Schema.Int }) })
 *
 * export const Round = ({ room }: { room: PromiseRoomClient.Joined<typeof Table> }) =>
 *   `Round ${useRoomState(room, (state) => state.round)}`
 * ```
 */
export function useRoomState<S, A = S>(
  room: { readonly state: S; readonly onChange: Subscribe<S> },
  select?: (state: S) => A
): A
/** The same, and undefined while there is no room. */
export function useRoomState<S, A = S>(
  room: { readonly state: S; readonly onChange: Subscribe<S> } | undefined,
  select?: (state: S) => A
): A | undefined
export function useRoomState<S>(
  room: { readonly state: S; readonly onChange: Subscribe<S> } | undefined,
  select?: (state: S) => unknown
): unknown {
  const shown = useRef<unknown>(undefined)
  const read = useMemo(() => {
    let last: { readonly state: S; readonly part: unknown } | undefined
    return () => {
      if (room === undefined) return undefined
      const { state } = room
      if (last?.state === state) return last.part
      const before = last === undefined ? shown.current : last.part
      const part = select === undefined ? state : select(state)
      last = { state, part: isEqual(before, part) ? before : part }
      return last.part
    }
  }, [room, select])
  const subscribe = useCallback((changed: () => void) => room?.onChange(changed) ?? (() => {}), [room])
  const part = useSyncExternalStore(subscribe, read, read)
  useEffect(() => void (shown.current = part), [part])
  return part
}
