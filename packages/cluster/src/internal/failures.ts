// How every backplane fails, and how a call does that needs one.
import { CallError } from "../../../wire/src/Errors.ts"
import { BackplaneError } from "./backplane.ts"

/** Half of what a NATS server by default lets wait for one subscriber. */
export const maxMessageSize = 32 * 1024 * 1024

export const failure = {
  away: (message = "The broker is away") => new BackplaneError({ reason: "Away", message }),
  tooLarge: () => failure.away(`A message between nodes may have at most ${maxMessageSize} bytes`),
  noResponders: () => new BackplaneError({ reason: "NoResponders", message: "Nobody listens" }),
  timeout: (message = "No answer came in time") => new BackplaneError({ reason: "Timeout", message })
}

export const unavailable = (message: string): CallError => new CallError({ reason: "unavailable", message })
