import { Ring } from "../../../../base/src/ring.ts"
import type { Batch } from "./api.ts"

/** The latest items, for the page to poll. Readers bring their own cursors, so a slow one costs nothing. */
export class PageFeed<A> extends Ring<A> {
  override push(item: A): void {
    // A copy, since a piece cut from a string keeps the whole of it alive.
    super.push(structuredClone(item))
  }

  since(cursor: number): Batch<A> {
    // A cursor from the future is from before a restart.
    const wanted = this.pushed - (cursor >= 0 && cursor <= this.pushed ? cursor : 0)
    const items = this.all.slice(Math.max(0, this.size - wanted))
    return { items, next: this.pushed, missed: wanted - items.length }
  }
}
