const burstSeconds = 2

/** A rate limit that costs no Effect and no timer for each message. */
export class TokenBucket {
  private readonly perSecond: number
  private tokens: number
  private filledAt: number

  constructor(perSecond: number, now: number) {
    this.perSecond = perSecond
    this.tokens = perSecond * burstSeconds
    this.filledAt = now
  }

  take(now: number): boolean {
    if (this.perSecond === Infinity) return true
    if (now > this.filledAt) {
      const earned = ((now - this.filledAt) * this.perSecond) / 1000
      this.tokens = Math.min(this.perSecond * burstSeconds, this.tokens + earned)
      this.filledAt = now
    }
    // Fractions of a token add up to a whole one only within a rounding error.
    if (this.tokens < 1 - 1e-9) return false
    this.tokens--
    return true
  }

  millisUntilNext(): number {
    return Math.max(1, ((1 - this.tokens) * 1000) / this.perSecond)
  }
}
