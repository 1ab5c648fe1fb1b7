// What the load client needs to know of a subject's protocol. A unit is one block, or else one WebSocket message.

export interface Framing {
  /** Bare TCP if there is none. */
  readonly webSocket?: "text" | "binary" | undefined
  /** Units are Shardy blocks in a byte stream. */
  readonly blocks?: boolean
  /** The blocks of one write share WebSocket messages. */
  readonly packs?: boolean
}

/** A reply has an id, and a push has none. */
export interface Decoded {
  readonly id: number | undefined
  readonly message: unknown
}

/** One connection's handshake and heartbeats. */
export interface Conversation {
  /** Handles a unit that is the protocol's own, or returns false. Throws if the server refuses. */
  readonly control: (unit: Buffer) => boolean
  readonly beforeWrite?: () => void
  /** Called each second. */
  readonly tick?: () => void
  readonly leave?: () => void
}

export interface Wire extends Framing {
  /** The path of the WebSocket, after any matchmaking. */
  readonly path?: (port: number) => Promise<string>
  readonly converse: (send: (unit: Buffer) => void, ready: () => void) => Conversation
  readonly request: (route: string, id: number, message: unknown) => Buffer
  readonly command: (route: string, message: object) => Buffer
  /** Throws on anything but a success or a push of `heard`. */
  readonly decode: (unit: Buffer) => Decoded
}

export const unexpected = (unit: Buffer): Error =>
  new Error(`Unexpected from the server: ${JSON.stringify(unit.toString("latin1", 0, 300))}`)
