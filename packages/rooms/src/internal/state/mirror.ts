// A client's copy of its view: a new root for each message, in which untouched parts keep their identity.
import type * as Schema from "effect/Schema"
import { BadData } from "../../../../wire/src/seams.ts"
import { BinaryFollower } from "./binaryFollower.ts"
import { plainOf } from "./edition.ts"
import { type Follower, type Form, nextSeq } from "./format.ts"
import { JsonFollower } from "./jsonFollower.ts"
import { rootShape } from "./shape.ts"

export class Mirror<S extends Schema.Top> {
  /** The last good state, as `changes` and `plainOf` take it. It never changes, and is cheap to keep. */
  root: unknown = undefined
  private readonly followers: Record<Form, Follower>
  private expected: { readonly form: Form; readonly seq: number } | undefined

  constructor(schema: S) {
    const shape = rootShape(schema)
    this.followers = { binary: new BinaryFollower(shape), json: new JsonFollower(shape) }
  }

  /** The last good state, once a snapshot has come. The containers that changed since the last read are made now. */
  get state(): S["Type"] | undefined {
    return plainOf(this.root)
  }

  /** After a gap or bad data the state stays as it was, and every delta is a gap until a snapshot comes. */
  apply(bytes: Uint8Array, form: Form): undefined | "gap" | BadData {
    const { expected } = this
    this.expected = undefined
    try {
      const message = this.followers[form].open(bytes)
      if (!message.isSnapshot && (expected?.form !== form || expected.seq !== message.seq)) return "gap"
      this.root = message.apply(this.root)
      this.expected = { form, seq: nextSeq(message.seq) }
      return undefined
    } catch (error) {
      return new BadData(error)
    }
  }
}
