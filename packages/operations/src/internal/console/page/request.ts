const tokenKey = "fiberwire-console-token"

/** The node answered, with an error. */
export class RequestFailed extends Error {
  readonly status: number
  constructor(status: number, message: string) {
    super(message)
    this.status = status
  }
}

export const isGone = (error: unknown): error is RequestFailed => error instanceof RequestFailed && error.status === 404

export const keepToken = (token: string): void => sessionStorage.setItem(tokenKey, token)

export const request = async <A>(action: string, body: object = {}, keepalive = false): Promise<A> => {
  const token = sessionStorage.getItem(tokenKey)
  const response = await fetch(`api/${action}`, {
    method: "POST",
    headers: { "x-fiberwire-console": "1", ...(token !== null && { authorization: `Bearer ${token}` }) },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(15_000),
    keepalive
  })
  if (!response.ok) throw new RequestFailed(response.status, (await response.text()).trim())
  return response.json()
}

/** Runs `work` again `millis` after each run, and at once when the result is called. Runs never overlap. */
export const poll = (millis: number, work: () => Promise<void>): (() => void) => {
  let wake = () => {}
  const loop = async () => {
    while (true) {
      const woken = new Promise<void>((resolve) => (wake = resolve))
      await work()
      const timer = setTimeout(wake, millis)
      await woken
      clearTimeout(timer)
    }
  }
  void loop()
  return () => wake()
}
