// What both ends know of a state message. docs/reference/rooms.md describes the two forms.
export type Form = "binary" | "json"

export const version = 1
export const snapshotBit = 0x80
export const nextSeq = (seq: number): number => (seq + 1) & 0x7f

export type LeafKind = "int" | "float32" | "number" | "boolean" | "string" | "packed"

/** The server's shape, as a binary snapshot carries it. A field's third item says that it may be absent. */
export type Layout =
  | LeafKind
  | { readonly struct: ReadonlyArray<readonly [string, Layout, 0 | 1]> }
  | { readonly record: Layout }
  | { readonly array: Layout }

/** Reads one form of message. Both steps throw on bad data, and neither changes an earlier state or Edition. */
export interface Follower {
  open(bytes: Uint8Array): { readonly seq: number; readonly isSnapshot: boolean; apply(state: unknown): unknown }
}
