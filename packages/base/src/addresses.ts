const defaultPerAddress = 256

export const authority = (host: string, port: number): string =>
  host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`

export const isRelative = (url: string): boolean => /^\.{0,2}\//.test(url)

export const relativeNeedsPage = "A relative URL works only in a page. Give a whole one, such as ws://localhost:3000/ws"

/** One IPv6 customer has a whole /64, so that is what counts as an address. */
export const addressKey = (host: string): string => {
  if (!host.includes(":") || host.includes(".") || host.startsWith("/")) return host
  const [left = [], right = []] = host.split("::").map((half) => (half === "" ? [] : half.split(":")))
  const groups = [...left, ...Array<string>(Math.max(0, 8 - left.length - right.length)).fill("0"), ...right]
  return groups
    .slice(0, 4)
    .map((group) => Number.parseInt(group, 16).toString(16))
    .join(":")
}

// Behind a local proxy or on a Unix socket, every client has the same address.
const isLocal = (host: string) => host === "::1" || /^(::ffff:)?127\./.test(host) || !/^[\da-f]*[.:]/i.test(host)

export const defaultLimitFor = (host: string): number => (isLocal(host) ? Infinity : defaultPerAddress)
