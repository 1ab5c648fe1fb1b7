import { useEffect } from "react"
import type { Subscribe } from "../../client/src/PromiseClient.ts"
import { useLatest } from "./internal/latest.ts"

/**
 * Listens to a push, such as `room.on.dealt` or `client?.on.notice`, while the component is mounted.
 *
 * @example
 * ```ts
 * import type { PromiseClient } from "fiberwire/client"
 * import { usePush } from "fiberwire/react"
 * import { useState } from "react"
 *
 * export const Notice = ({ notices }: { notices: PromiseClient.Subscribe<string> | undefined }) => {
 *   const [text, setText] = useState("")
 *   usePush(notices, setText)
 *   return text
 * }
 * ```
 */
export const usePush = <A>(push: Subscribe<A> | undefined, listener: (value: NoInfer<A>) => void): void => {
  const latest = useLatest(listener)
  useEffect(() => push?.((value) => latest.current(value)), [push, latest])
}
