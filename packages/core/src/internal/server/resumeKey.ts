import { randomHex } from "../../../../base/src/bytes.ts"
import type { Wire } from "../../Protocol.ts"
import { Claim } from "../session/offer.ts"

const newToken = (): string => randomHex(16)

// Takes the same time wherever the first difference is.
const sameToken = (secret: string | undefined, guess: string): boolean => {
  if (secret === undefined) return false
  let difference = secret.length ^ guess.length
  for (let i = 0; i < secret.length; i++) difference |= secret.charCodeAt(i) ^ guess.charCodeAt(i)
  return difference === 0
}

/** What lets a client claim its session again. */
export class ResumeKey {
  /** Of the listener that let the session in. A connection that another node relays must pass it too. */
  readonly wire: Wire
  attempt = 0
  /** The session's token has expired, and it waits for the client to come back with another. */
  awaitsToken = false
  private token = newToken()
  /** Sent to the client but not confirmed. A cut may have fallen on either side of it, so both tokens are good. */
  private offered: string | undefined = undefined

  constructor(wire: Wire) {
    this.wire = wire
  }

  get latest(): string {
    return this.offered ?? this.token
  }

  admits({ token }: Claim): boolean {
    return sameToken(this.token, token) || sameToken(this.offered, token)
  }

  grant({ attempt, token }: Claim): void {
    this.attempt = attempt
    this.token = token
    this.offered = newToken()
  }

  confirm(): void {
    this.token = this.latest
    this.offered = undefined
  }

  awaitToken(awaits: boolean): void {
    this.awaitsToken = awaits
  }
}
