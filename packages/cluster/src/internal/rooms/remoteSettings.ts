// The settings of rooms on other nodes, held once for all of this node's seats in each.
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { weigh } from "../../../../base/src/memory.ts"
import { MemoryShare } from "../../../../rooms/src/seams.ts"
import { read } from "./failures.ts"
import type { MessageOf } from "./messages.ts"
import type { RoomCodec } from "./roomCodec.ts"

export class RemoteSettings {
  private readonly byRoom = new Map<string, { readonly settings: object; readonly share: MemoryShare; seats: number }>()

  /** Undefined if they cannot be read or kept. Otherwise `release` must follow. */
  hold(codec: RoomCodec, { room, settings }: MessageOf<"placed">): object | undefined {
    let held = this.byRoom.get(room)
    if (held === undefined) {
      const exit = Effect.runSyncExit(read<object>(codec.settings, settings))
      if (Exit.isFailure(exit)) return undefined
      const weight = weigh(exit.value)
      if (!codec.type.allowance.admits(weight)) return undefined
      this.byRoom.set(room, (held = { settings: exit.value, share: new MemoryShare(weight), seats: 0 }))
    }
    held.seats++
    return held.settings
  }

  release(room: string): void {
    const held = this.byRoom.get(room)!
    if (--held.seats > 0) return
    this.byRoom.delete(room)
    held.share.close()
  }
}
