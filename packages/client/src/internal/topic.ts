import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { Ring } from "../../../base/src/ring.ts"

const capacity = 256

interface Subscriber<A, E> {
  readonly values: Ring<A>
  last: Effect.Effect<never, E | Cause.Done> | undefined
  wake: (() => void) | undefined
}

/** Calls users' listeners so that one that throws neither stops the others nor goes unseen. */
export const tell = <A>(listener: (value: A) => void, value: A): void => {
  try {
    listener(value)
  } catch (error) {
    Effect.runFork(Effect.logError("A listener threw", Cause.die(error)))
  }
}

/**
 * The pushes of one route. Unlike a PubSub it keeps what arrives while nobody listens, since a server often pushes
 * before the client's code has had a turn to subscribe.
 */
export class Topic<A, E> {
  private backlog = new Ring<A>(capacity)
  private readonly listeners = new Set<(value: A) => void>()
  private readonly subscribers = new Set<Subscriber<A, E>>()
  private wakePublisher: (() => void) | undefined = undefined
  private last: Subscriber<A, E>["last"] = undefined

  /** Waits while a subscriber is full, which in the end stops reading from the server. */
  publish(value: A): Effect.Effect<void> {
    this.offer(value)
    return this.awaitRoom()
  }

  /** Never waits: whoever is full loses the oldest value. */
  offer(value: A): void {
    const subscribers = [...this.subscribers]
    if (this.listeners.size + subscribers.length === 0) this.backlog.push(value)
    for (const listener of Array.from(this.listeners)) tell(listener, value)
    for (const subscriber of subscribers) subscriber.values.push(value)
    for (const subscriber of subscribers) subscriber.wake?.()
  }

  listen(listener: (value: A) => void): () => void {
    const own = (value: A) => listener(value)
    this.listeners.add(own)
    for (const value of this.backlog.take()) tell(own, value)
    return () => void this.listeners.delete(own)
  }

  // One value for each pull, so that `take(1)` leaves the rest for the next subscriber.
  readonly stream: Stream.Stream<A, E> = Stream.unwrap(
    Effect.map(
      Effect.acquireRelease(
        Effect.sync(() => this.subscribe()),
        (subscriber) => Effect.sync(() => this.unsubscribe(subscriber))
      ),
      (subscriber) => Stream.fromPull(Effect.succeed(this.pull(subscriber))) as Stream.Stream<A, E>
    )
  )

  /** Ends today's subscribers after what they hold. With `final`, later ones too. */
  end(error: E | undefined, final: boolean): void {
    const last = error === undefined ? Cause.done() : Effect.fail(error)
    if (final) this.last = last
    else this.backlog.take()
    const subscribers = [...this.subscribers]
    this.subscribers.clear()
    for (const subscriber of subscribers) {
      subscriber.last = last
      subscriber.wake?.()
    }
  }

  private subscribe(): Subscriber<A, E> {
    // One more than the backlog, since `publish` waits only after it has offered.
    const subscriber = { values: new Ring(capacity + 1, this.backlog.take()), last: this.last, wake: undefined }
    this.subscribers.add(subscriber)
    return subscriber
  }

  private unsubscribe(subscriber: Subscriber<A, E>): void {
    if (!this.subscribers.delete(subscriber) && this.last === undefined) return
    if (this.listeners.size + this.subscribers.size === 0) this.backlog = new Ring(capacity, subscriber.values.take())
    this.wakePublisher?.()
  }

  private pull(subscriber: Subscriber<A, E>): Effect.Effect<[A], E | Cause.Done> {
    const woken = Effect.callback<void>((resume) => void (subscriber.wake = () => resume(Effect.void)))
    const pull: Effect.Effect<[A], E | Cause.Done> = Effect.suspend(() => {
      if (subscriber.values.size === 0) return subscriber.last ?? Effect.andThen(woken, pull)
      const value = subscriber.values.shift()!
      if (subscriber.values.size <= capacity / 2) this.wakePublisher?.()
      return Effect.succeed<[A]>([value])
    })
    return pull
  }

  private awaitRoom(): Effect.Effect<void> {
    for (const { values } of this.subscribers) {
      if (values.size < capacity) continue
      const woken = Effect.callback<void>((resume) => void (this.wakePublisher = () => resume(Effect.void)))
      return Effect.flatMap(woken, () => this.awaitRoom())
    }
    return Effect.void
  }
}
