import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { Disconnected } from "../../../../wire/src/Errors.ts"
import type { Peer } from "../../Transport.ts"
import { Inlet } from "./inlet.ts"

export let inletOf: <S extends Socket>(socket: S) => Inlet<S>
/** The headers of an upgrade are large, and of no use once the session is ready. */
export let forgetHeaders: (socket: Socket) => void
let setReading: (socket: Socket, reading: boolean) => void

/**
 * One connection's bytes. A transport extends it: it implements the abstract members, and reports what happens by
 * calling the protected ones.
 */
export abstract class Socket {
  /** Whether the transport keeps the edges of what was written, as WebSocket does. */
  abstract readonly kind: "bytes" | "messages"
  peer: Peer
  readonly #inlet = new Inlet<Socket>(this, setReading)

  static {
    inletOf = (socket) => socket.#inlet as never
    forgetHeaders = (socket) => {
      const { remoteAddress, localAddress, certificate } = socket.peer
      socket.peer = { remoteAddress, localAddress, certificate }
    }
    setReading = (socket, reading) => (reading ? socket.resume() : socket.pause())
  }

  constructor(peer: Peer) {
    this.peer = peer
  }

  /** Bytes that were written and have not left yet. */
  abstract get unsent(): number
  /**
   * Sends frames, in one system call if it can. Each is a message of its own unless `packed`, which lets them be cut
   * into messages anywhere. Returns false to be given no more until `drained`.
   */
  abstract write(frames: ReadonlyArray<Uint8Array>, packed: boolean): boolean
  /** Closes once everything written has left. `why` is for a transport that has close codes. */
  abstract end(why?: Disconnected): void
  /** Closes now. */
  abstract destroy(): void
  /** Stops reading: the inbox is full. */
  protected abstract pause(): void
  /** Reads again. */
  protected abstract resume(): void

  /** What arrives, a batch for each read. It ends when the peer has sent all, and has one consumer. Do not override it. */
  get incoming(): Stream.Stream<Uint8Array, Disconnected> {
    return Stream.fromPull(Effect.sync(() => this.#inlet.reads()))
  }

  /** Adds a chunk or message to the current batch. The socket must not reuse its memory. */
  protected received(chunk: Uint8Array): void {
    this.#inlet.receive(chunk)
  }

  /** Ends a batch. Call it after every read, even one that completed no message: it shows the peer is alive. */
  protected deliver(): void {
    this.#inlet.deliver()
  }

  /** There is room to write again. */
  protected drained(): void {
    this.#inlet.drained()
  }

  /** Nothing more will arrive: the peer has finished, or there was an error. */
  protected ended(error?: Disconnected): void {
    this.#inlet.end(error)
  }

  /** The socket is released. Every socket must come to this. */
  protected closed(): void {
    this.#inlet.close()
  }
}
