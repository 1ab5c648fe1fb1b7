const timeoutMillis = 10_000

let lastLogin: Promise<unknown> | undefined

/**
 * Two first logins at once, from two tabs or two mounts, would make two guests, and the browser keeps one cookie. The
 * lock spans tabs, but only a secure page has it.
 */
const oneAtATime = (login: () => Promise<string>, signal: AbortSignal): Promise<string> => {
  if (typeof document === "undefined") return login()
  if (navigator.locks) return navigator.locks.request("fiberwire-guest", { signal }, login)
  return (lastLogin = (lastLogin ?? Promise.resolve()).then(login, login))
}

export const guestTokens = (url: string | URL): (() => Promise<string>) => {
  // Outside a browser, fetch keeps no cookies. Inside one, it hides them.
  let cookie: string | undefined

  const login = async (signal: AbortSignal) => {
    const headers: HeadersInit = cookie === undefined ? {} : { cookie }
    const response = await fetch(url, { method: "POST", credentials: "include", headers, signal })
    const body: { readonly token?: unknown } | null = await response.json().catch(() => null)
    if (!response.ok || typeof body?.token !== "string") {
      throw new Error(`The guest login at ${url} answered ${response.status}, with no token`)
    }
    cookie = response.headers.get("set-cookie")?.match(/(__Host-)?fiberwire-guest=[^;]+/)?.[0] ?? cookie
    return body.token
  }

  return () => {
    const signal = AbortSignal.timeout(timeoutMillis)
    return oneAtATime(() => login(signal), signal)
  }
}
