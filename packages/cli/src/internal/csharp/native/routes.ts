// The members that a route gives a client or a room.
import { formatOf } from "../../../../../wire/src/seams.ts"
import type { Route } from "../../diff/blueprint.ts"
import { routeLabel } from "../../diff/blueprintOf.ts"
import { type Carried, carriedBy } from "../carried.ts"
import { pascal, quote, summary } from "../text.ts"
import type { Output } from "./output.ts"

export const optionsParameter = "CallOptions options = default(CallOptions)"

const fixedCodecs = {
  none: { type: "object", codec: "Codec.None" },
  text: { type: "string", codec: "Codec.Text" },
  bytes: { type: "byte[]", codec: "Codec.Bytes" }
}

const codecOf = (carried: Carried) => {
  if (typeof carried === "string") return fixedCodecs[carried]
  const { read, type, write } = carried
  return { type, codec: `Codec.Tree<${type}>(json => ${read("json")}, value => ${write("value")})` }
}

/** Returns the expression for the package's `Route`. */
export const declareRoute = (output: Output, route: Route, payload: Carried, result: Carried): string => {
  const [sent, answered] = [codecOf(payload), codecOf(result)]
  const type = `Route<${sent.type}, ${answered.type}>`
  const errors = route.kind === "command" ? [] : [output.exceptionsOf(route.error, routeLabel(route))]
  const parts = [quote(route.name), sent.codec, answered.codec, ...errors]
  return output.constant(type, route.side + pascal(route.name), `new ${type}(${parts.join(", ")})`)
}

const carriedOn = (output: Output, route: Route, path: "payload" | "result" | "item"): Carried => {
  const part = path === "payload" ? "payload" : "success"
  // `Codec.Tree` is MessagePack, so it cannot carry a Schema that fixes JSON for itself.
  if (formatOf(output.contract[route.side][route.name]![part])?.name !== "json")
    return carriedBy(route, path, output.declarations, output.notes)
  output.notes.push(`The ${path} of the ${routeLabel(route)} is a byte[] in the format "json".`)
  return "bytes"
}

export interface Member {
  readonly lines: ReadonlyArray<string>
  /** What the constructor must do for it. */
  readonly wiring: ReadonlyArray<string>
}

/** `shortName` is the route's name without its room's. */
export const memberOf = (output: Output, route: Route, shortName: string, claim: (name: string) => string): Member => {
  const name = pascal(shortName)
  const payload = carriedOn(output, route, "payload")
  const result = carriedOn(output, route, route.kind === "stream" ? "item" : "result")
  const wire = declareRoute(output, route, payload, result)
  const member = (line: string, ...wiring: Array<string>) => ({ lines: [...summary(route.description), line], wiring })
  const payloadTypes = payload === "none" ? [] : [codecOf(payload).type]
  const resultType = codecOf(result).type
  const task = result === "none" ? "Task" : `Task<${resultType}>`

  if (route.side === "server") {
    const parameters = (...rest: Array<string>) =>
      [...payloadTypes.map((type) => `${type} payload`), ...rest].join(", ")
    const sent = `${wire}, ${payload === "none" ? "null" : "payload"}`
    if (route.kind === "command")
      return member(`public bool ${claim(`Send${name}`)}(${parameters()}) => Send(${sent});`)
    if (route.kind === "request")
      return member(
        `public ${task} ${claim(`${name}Async`)}(${parameters(optionsParameter)}) => RequestAsync(${sent}, options);`
      )
    const all = parameters(`Action<${resultType}> onItem`, optionsParameter)
    return member(`public Subscription ${claim(`Watch${name}`)}(${all}) => Subscribe(${sent}, onItem, options);`)
  }
  const received = payloadTypes.map(() => "payload")
  if (route.kind === "command") {
    const event = claim(`On${name}`)
    return member(
      `public event Action${payloadTypes.map((type) => `<${type}>`).join("")} ${event};`,
      `On(${wire}, payload => ${event}?.Invoke(${received.join("")}));`
    )
  }
  const handler = `Func<${[...payloadTypes, "CancellationToken", task].join(", ")}> handler`
  const call = `handler(${[...received, "cancellation"].join(", ")})`
  const answer =
    result === "none"
      ? `async (payload, cancellation) => { await ${call}; return null; }`
      : `(payload, cancellation) => ${call}`
  return member(
    `public IDisposable ${claim(`Handle${name}`)}(${handler}) => Handle<${codecOf(payload).type}, ${resultType}>(${wire}, ${answer});`
  )
}
