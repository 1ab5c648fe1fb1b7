/** Keeps durable rooms in a database. Provide one of these Layers beneath the rooms' Layers. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import type * as Redacted from "effect/Redacted"
import { readAll, refuse, type SettingsError } from "../../app/src/seams.ts"
import { RoomStore, StoreError, storeLayer } from "../../rooms/src/seams.ts"
import { openStorage } from "./internal/open.ts"

export { RoomStore, StoreError }
// Loads the public module of SettingsError, so that a user's declarations can name it.
export type {} from "../../app/src/Settings.ts"

/** Which database, and how long this process's rooms wait for it. */
export interface Options {
  /** `sqlite:PATH`, which needs the package `@effect/sql-sqlite-node`, or `postgres://…`, which needs `@effect/sql-pg`. */
  readonly url: string | Redacted.Redacted<string>
  /** How long a silent process keeps its rooms. By default the cluster's lease, or 10 seconds. At least 500 ms. */
  readonly lease?: Duration.Input | undefined
}

/**
 * Keeps durable rooms in SQLite or PostgreSQL, so that they outlast the process. Provide it to the rooms' Layers. It
 * makes its tables if they are missing.
 *
 * @example
 * ```ts
 * import { RoomStore } from "fiberwire/store"
 *
 * const Store = RoomStore.layer({ url: "sqlite:rooms.db" })
 * ```
 */
export const layer = ({ lease, url }: Options): Layer.Layer<RoomStore, StoreError> => {
  if (lease === undefined) return storeLayer(openStorage(url))
  const millis = Option.match(Duration.fromInput(lease), { onNone: () => Number.NaN, onSome: Duration.toMillis })
  if (millis >= 500 && Number.isFinite(millis)) return storeLayer(openStorage(url), millis)
  const message = "The room store's lease must be finite, and at least 500 ms"
  return storeLayer(Effect.fail(new StoreError({ reason: "Failed", message })))
}

/** `layer` if the setting `ROOM_STORE` is set. Otherwise rooms stay in memory. A failure is logged as one line. */
export const layerFromSettings: Layer.Layer<RoomStore, SettingsError> = Layer.unwrap(
  Effect.map(readAll, ({ roomStore: url, roomStoreLease: lease }) =>
    url === undefined ? storeLayer(Effect.undefined) : layer({ url, lease })
  )
).pipe(Layer.catchTag("StoreError", ({ message }) => Layer.effect(RoomStore, refuse(message))))
