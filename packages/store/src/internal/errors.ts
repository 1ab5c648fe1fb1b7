// Turns the drivers' errors into one line.
import { isSqlError, type SqlError } from "effect/sql/SqlError"
import { StoreError } from "../../../rooms/src/seams.ts"

/** The database's or the system's own words. They never quote a statement's parameters or a password. */
export const wordsOf = (error: unknown): string => {
  const cause = isSqlError(error) ? (error.reason.cause ?? error.reason) : error
  // Node reports a host whose every address refuses with an empty message.
  const first: unknown = cause instanceof AggregateError ? cause.errors[0] : cause
  return (first instanceof Error ? first.message : String(first)).replaceAll(/[\s\p{Cc}]+/gu, " ").slice(0, 300)
}

export const isLocked = (error: SqlError): boolean => error.reason._tag === "LockTimeoutError"

export const storeError = (error: SqlError): StoreError =>
  new StoreError({
    reason: error.reason._tag === "ConnectionError" ? "Unreachable" : "Failed",
    message: wordsOf(error)
  })

export const cannotOpen = (name: string, reason: StoreError["reason"], why: string): StoreError =>
  new StoreError({ reason, message: `Cannot open the room store ${name}: ${why}` })

export const missingDriver = (name: string): StoreError =>
  new StoreError({
    reason: "MissingPackage",
    message: `Could not load the room store's driver. Run: npm install ${name}@~4.2.1`
  })
