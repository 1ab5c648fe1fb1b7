import { useInsertionEffect, useRef } from "react"

export interface Latest<A> {
  readonly current: A
}

/** The value of the last committed render, so that an inline object or function restarts nothing. */
export const useLatest = <A>(value: A): Latest<A> => {
  const ref = useRef(value)
  // It runs before every other effect, and React 18 does not warn of it on a server.
  useInsertionEffect(() => void (ref.current = value))
  return ref
}
