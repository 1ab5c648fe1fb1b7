import type { Entry } from "../../../../core/src/internal/routeTable.ts"
import type { Format } from "../../../../wire/src/Format.ts"
import { type BadData, DataCodec } from "../../../../wire/src/internal/dataCodec.ts"

/** Encodes a list once for each format, however many subscribers are sent it. */
class ListCodec extends DataCodec {
  private readonly known = new WeakMap<object, Map<Format, Uint8Array | BadData>>()

  override encode(list: unknown, format: Format): Uint8Array | BadData {
    if (!Array.isArray(list)) return super.encode(list, format)
    const byFormat = this.known.get(list) ?? new Map<Format, Uint8Array | BadData>()
    this.known.set(list, byFormat)
    if (!byFormat.has(format)) byFormat.set(format, super.encode(list, format))
    return byFormat.get(format)!
  }
}

/** The Entry is the server's own, since a room's contract may have been merged into another. */
export const encodeListsOnce = (entry: Entry): void => {
  if (!(entry.success instanceof ListCodec)) Object.assign(entry, { success: new ListCodec(entry.route.success) })
}
