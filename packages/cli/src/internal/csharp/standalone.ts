// A client that needs no package: it talks through the user's IConnection, and brings its own runtime.
import type * as Contract from "../../../../core/src/Contract.ts"
import type { Route } from "../diff/blueprint.ts"
import { blueprintOf, routeLabel } from "../diff/blueprintOf.ts"
import { carriedBy } from "./carried.ts"
import { Declarations } from "./declarations.ts"
import { type ErrorData, makeExceptions } from "./exceptions.ts"
import type { Mapping } from "./mapping.ts"
import { packageClass, reservedTypes, runtimeSource, usings } from "./runtimeSource.ts"
import { block, makeScope, pascal, quote, spaced, summary } from "./text.ts"

const errorData: ErrorData = {
  tree: "Json.Parse(data)",
  encoder: (tree) => `internal override byte[] Encode() { return Json.Print(${tree}); }`
}

const noData = "new byte[0]"

// These mappings go from and to a message's bytes.
const bytes: Mapping = { type: "byte[]", read: (data) => `(${data} ?? ${noData})`, write: (value) => value }
const text: Mapping = {
  type: "string",
  read: (data) => `Encoding.UTF8.GetString(${data} ?? ${noData})`,
  write: (value) => `Encoding.UTF8.GetBytes(${value})`
}
const json = ({ read, type, write }: Mapping): Mapping => ({
  type,
  read: (data) => read(`Json.Parse(${data})`),
  write: (value) => `Json.Print(${write(value)})`
})

/** The members of the client class for one route, and the line that its constructor needs. */
const membersOf = (
  route: Route,
  claim: (name: string) => string,
  payload: Mapping | undefined,
  result: Mapping | undefined,
  errors: string
): { readonly member: string; readonly wiring?: string } => {
  const name = pascal(route.name)
  const wire = quote(route.name)
  const task = result ? `Task<${result.type}>` : "Task"
  if (route.side === "server") {
    const parameter = payload ? `${payload.type} payload` : ""
    const sent = `${wire}, ${payload?.write("payload") ?? noData}`
    if (route.kind === "command") {
      return { member: `public void ${claim(`Send${name}`)}(${parameter}) => calls.Command(${sent});` }
    }
    const call = `calls.Request<${result?.type ?? "object"}>(${sent}, data => ${result?.read("data") ?? "null"}, ${errors})`
    return { member: `public ${task} ${claim(`${name}Async`)}(${parameter}) => ${call};` }
  }
  const received = payload?.read("data") ?? ""
  if (route.kind === "command") {
    const event = claim(`On${name}`)
    return {
      member: `public event Action${payload ? `<${payload.type}>` : ""} ${event};`,
      wiring: `calls.On(${wire}, data => ${event}?.Invoke(${received}));`
    }
  }
  const handler = claim(`Handle${name}`)
  const guard = `if (${handler} == null) throw new CallException("unknown_route");`
  const answer = result
    ? `var result = await ${handler}(${received}); return ${result.write("result")};`
    : `await ${handler}(${received}); return ${noData};`
  return {
    member: `public Func<${payload ? `${payload.type}, ` : ""}${task}> ${handler} { get; set; }`,
    wiring: `calls.OnRequest(${wire}, async data => { ${guard} ${answer} });`
  }
}

export const standaloneClient = (contract: Contract.Any, namespace: string) => {
  const { name, routes, types } = blueprintOf(contract)
  const declarations = new Declarations(types, makeScope(...reservedTypes))
  const client = declarations.claim(`${pascal(name)}Client`)
  const exceptionsOf = makeExceptions(types, declarations, errorData)
  const claimMember = makeScope(client)
  const notes: Array<string> = []
  const members: Array<Array<string>> = []
  const wirings: Array<string> = []

  for (const route of routes) {
    const label = routeLabel(route)
    if (route.kind === "stream") {
      notes.push(`The ${label} is left out: a stream needs --native.`)
      continue
    }
    const map = (path: "payload" | "result"): Mapping | undefined => {
      const carried = carriedBy(route, path, declarations, notes)
      return typeof carried === "object" ? json(carried) : { none: undefined, text, bytes }[carried]
    }
    const [payload, result] = [map("payload"), map("result")]
    const errors = route.kind === "request" ? exceptionsOf(route.error, label) : ""
    const { member, wiring } = membersOf(route, claimMember, payload, result, errors)
    members.push([...summary(route.description), member])
    if (wiring !== undefined) wirings.push(wiring)
  }

  const clientClass = block(
    `public sealed class ${client}`,
    spaced([
      ["readonly Calls calls;"],
      [
        ...summary("Subscribes to the server's routes, so make one client for a connection."),
        ...block(`public ${client}(IConnection connection)`, [
          "calls = new Calls(connection, (route, fault) => Faulted?.Invoke(route, fault));",
          ...wirings
        ])
      ],
      [
        ...summary("A message on this route could not be read, or its handler threw."),
        "public event Action<string, Exception> Faulted;"
      ],
      [
        ...summary("How long a request waits before it fails with the code timeout. 10 seconds by default."),
        "public System.TimeSpan Timeout { get { return calls.Timeout; } set { calls.Timeout = value; } }"
      ],
      [
        ...summary("Call it whenever the connection is ready. It renews the subscriptions, and lets calls through."),
        "public void Connected() => calls.Connected();"
      ],
      [
        ...summary("Call it when the connection ends. Until Connected, requests fail and commands are dropped."),
        "public void Disconnected() => calls.Disconnected();"
      ],
      [
        ...summary("Fails each request that waits with the code disconnected."),
        "public void FailPending() => calls.FailPending();"
      ],
      ...members
    ])
  )
  const body = spaced([
    clientClass,
    ...declarations.types,
    block("static class Codecs", spaced(declarations.codecs)),
    runtimeSource.split("\n"),
    packageClass("Values").map((line) => line.replace(/^public /, "")),
    packageClass("Json")
  ])
  return { notes, lines: spaced([usings.map((used) => `using ${used};`), block(`namespace ${namespace}`, body)]) }
}
