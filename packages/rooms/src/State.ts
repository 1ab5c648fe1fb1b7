/** Synced state: the Schemas that say how it travels and who sees it, and the types for changing and watching it. */
import * as Schema from "effect/Schema"
import { markHidden, marks } from "./internal/state/marks.ts"
import { plainCopy } from "./internal/state/plain.ts"

/** A finite number that travels as 4 bytes. It is rounded when set, so the server and its clients hold one value. */
export const Float32: Schema.Finite = Schema.Finite.annotate({ [marks.float32]: true })

/** A Struct field that the server always has, and a client only while its view shows it. */
export interface hidden<S extends Schema.Top> extends Schema.optionalKey<S> {
  readonly "~hidden": S
}

/**
 * Keeps a field of a room's state on the server. A member is sent it only after `member.view.show`.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { State } from "fiberwire/rooms"
 *
 * const Player = Schema.Struct({ name: Schema.String, hand: State.hidden(Schema.Array(Schema.Int)) })
 *
 * const showHand = (view: State.View, player: State.Draft<typeof Player>) => view.show(player, "hand")
 * ```
 */
export const hidden = <S extends Schema.Top>(schema: S): hidden<S> => markHidden(schema)

/**
 * Keeps each entry of a Record on the server. A member is sent one only after `member.view.show`, as for fog of war.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { State } from "fiberwire/rooms"
 *
 * const World = Schema.Struct({ units: State.hiddenEntries(Schema.Record(Schema.String, Schema.Int)) })
 * ```
 */
export const hiddenEntries = <K extends Schema.Record.Key, V extends Schema.Top>(
  record: Schema.$Record<K, V>
): Schema.$Record<K, V> => record.annotate({ [marks.hiddenEntries]: true })

type IsOptional<F> = F extends { readonly "~hidden": infer S }
  ? IsOptional<S>
  : F extends { readonly "~type.optionality": "optional" }
    ? true
    : false

type Flat<T> = { [K in keyof T]: T[K] } & {}

type StructDraft<F> = Flat<
  { -readonly [K in keyof F as IsOptional<F[K]> extends true ? never : K]: Draft<F[K]> } & {
    -readonly [K in keyof F as IsOptional<F[K]> extends true ? K : never]?: Draft<F[K]>
  }
>

/** The state as the server holds it: Structs, Records and Arrays change in place, and all else is replaced whole. */
export type Draft<S> = S extends { readonly "~hidden": infer Inner }
  ? Draft<Inner>
  : S extends { readonly "~type.optionality": "optional"; readonly schema: infer Inner }
    ? Inner extends { readonly members: readonly [infer Defined, Schema.Undefined] }
      ? Draft<Defined> | undefined
      : Draft<Inner>
    : S extends { readonly ast: { readonly _tag: "Objects" }; readonly fields: infer Fields }
      ? StructDraft<Fields>
      : S extends {
            readonly key: unknown
            readonly value: infer Value
            readonly Type: infer T
            readonly ast: { readonly _tag: "Objects" }
          }
        ? { -readonly [K in keyof T]: Draft<Value> }
        : S extends { readonly value: infer Item; readonly Type: infer T; readonly ast: { readonly _tag: "Arrays" } }
          ? [] extends T
            ? Array<Draft<Item>>
            : T
          : S extends { readonly Type: infer T }
            ? T
            : never

/** What one client sees of the hidden fields and entries. A container is a Struct or Record of the server's state. */
export interface View {
  /** Sends the field or entry, and its changes, until it is hidden or deleted. */
  show<C extends object>(container: C, key: keyof C & (string | number)): void
  /** Takes the field or entry from the client. */
  hide<C extends object>(container: C, key: keyof C & (string | number)): void
  /** Whether `show` is in force for the field or entry. */
  shows<C extends object>(container: C, key: keyof C & (string | number)): boolean
}

type Below<Head extends string, T, Depth extends Array<0>> = Head | `${Head}.${Paths<NonNullable<T>, [...Depth, 0]>}`

type Paths<T, Depth extends Array<0>> = Depth["length"] extends 6
  ? never
  : T extends string | number | boolean | bigint | Date | Uint8Array | ((...args: never) => unknown)
    ? never
    : T extends ReadonlyArray<infer Item>
      ? Below<"*", Item, Depth>
      : string extends keyof T
        ? Below<"*", T[keyof T], Depth>
        : number extends keyof T
          ? Below<"*", T[keyof T], Depth>
          : { [K in keyof T & string]-?: Below<K, T[K], Depth> }[keyof T & string]

/** The paths into a state of type `T`: field names between dots, and `*` for each entry of a Record or Array. */
export type Pattern<T> = Paths<T, []>

type Step<T, Key> = T extends unknown
  ? Key extends "*"
    ? T extends ReadonlyArray<infer Item>
      ? Item
      : T[keyof T]
    : Key extends keyof T
      ? Exclude<T[Key], undefined>
      : never
  : never

type ValueAt<T, P> = P extends `${infer Head}.${infer Rest}` ? ValueAt<Step<T, Head>, Rest> : Step<T, P>

type KeyAt<T, Head> = Head extends "*" ? [NonNullable<T> extends ReadonlyArray<unknown> ? number : string] : []

type KeysAt<T, P> = P extends `${infer Head}.${infer Rest}`
  ? [...KeyAt<T, Head>, ...KeysAt<Step<T, Head>, Rest>]
  : KeyAt<T, P>

/** A deep copy of a room's state, or of a part of it, as plain data. Hidden parts are in it too. */
export const copy = <A>(part: A): A => plainCopy(part) as A

/** What happened at one match of the pattern `P` in a state of type `T`. `keys` holds what each `*` matched. */
export type Change<T, P extends string> =
  | { readonly _tag: "Added"; readonly keys: KeysAt<T, P>; readonly value: ValueAt<T, P> }
  | {
      readonly _tag: "Changed"
      readonly keys: KeysAt<T, P>
      readonly value: ValueAt<T, P>
      readonly previous: ValueAt<T, P>
    }
  | { readonly _tag: "Removed"; readonly keys: KeysAt<T, P>; readonly previous: ValueAt<T, P> }
