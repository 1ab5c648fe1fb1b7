// What the server's errors mean. They are told by name and code, since a class may come from either copy of the
// clients' core.

/** JetStream's error codes. */
export const codes = {
  wrongRevision: [10071],
  /** Another write of the key is on its way to the replicas, and may yet fail. */
  rivalUnderWay: [10158, 10164],
  streamNotFound: [10059],
  notClustered: [10074],
  sizeRequired: [10113],
  sizeTooLarge: [10002, 10047, 10122],
  /** Limits of the account, the server or the stream, and a sealed stream. */
  refused: [10002, 10023, 10027, 10028, 10039, 10047, 10054, 10109, 10113, 10120, 10122],
  /** A full stream, but also one that is closing. */
  notStored: [10077]
}

const find = (error: unknown, matches: (error: Error) => boolean): Error | undefined =>
  error instanceof Error ? (matches(error) ? error : find(error.cause, matches)) : undefined

export const hasCode = (error: unknown, among: ReadonlyArray<number>): boolean =>
  find(error, (each) => "code" in each && among.some((code) => code === each.code)) !== undefined

export const isBucketMissing = (error: unknown): boolean =>
  hasCode(error, codes.streamNotFound) || find(error, ({ name }) => name.startsWith("NoResponders")) !== undefined

export interface Violation extends Error {
  readonly operation: "publish" | "subscription"
  readonly subject: string
}

export const isViolation = (error: Error): error is Violation => error.name === "PermissionViolationError"

export const isBadLogin = (error: Error): boolean => /^(Authorization|UserAuthenticationExpired)Error$/.test(error.name)

export const isConnectionLimit = (error: Error): boolean => /maximum .*connections exceeded/i.test(error.message)

export const isSubscriptionLimit = (error: Error): boolean => /maximum subscriptions exceeded/i.test(error.message)

const isStoreLimit = (error: Error) =>
  hasCode(error, codes.refused) || (hasCode(error, codes.notStored) && /maximum|too large|no space/.test(error.message))

/** The server's words, if a call to JetStream failed for a permission or a limit. */
export const refusalIn = (error: unknown): string | undefined =>
  (find(error, isViolation) ?? find(error, isStoreLimit))?.message
