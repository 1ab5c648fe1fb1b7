import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"

/** Where other parts add to this one, each for as long as its own scope is open. */
export class ExtensionPoint<A> {
  /** In the order they were added. The array is replaced and never changed, so a loop over it is safe. */
  all: ReadonlyArray<A> = []
  /** For a point that takes one: the one that was added last. */
  current: A | undefined = undefined

  extend(extension: A): Effect.Effect<void, never, Scope.Scope> {
    return Effect.acquireRelease(
      Effect.sync(() => this.set([...this.all, extension])),
      () => Effect.sync(() => this.set(this.all.toSpliced(this.all.lastIndexOf(extension), 1)))
    )
  }

  private set(all: ReadonlyArray<A>): void {
    this.all = all
    this.current = all.at(-1)
  }
}
