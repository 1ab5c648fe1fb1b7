// A contract as one C# file: its client class, its types, and the runtime they need.
import type * as Contract from "../../../../core/src/Contract.ts"
import { ContractError } from "../../../../core/src/Contract.ts"
import type { Data, Route } from "../diff/blueprint.ts"
import { blueprintOf, routeLabel } from "../diff/blueprintOf.ts"
import { Declarations } from "./declarations.ts"
import { makeExceptions } from "./exceptions.ts"
import { jsonSource } from "./jsonSource.ts"
import type { Mapping } from "./mapping.ts"
import { reservedTypes, runtimeSource, usings } from "./runtimeSource.ts"
import { block, makeScope, commentLine, pascal, quote, spaced, summary } from "./text.ts"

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

const checkNamespace = (namespace: string): string => {
  if (namespace.split(".").every((part) => /^[A-Z]\w*$/.test(part) && !reservedTypes.includes(part))) return namespace
  throw new ContractError({
    message: `The namespace ${JSON.stringify(namespace)} must be capitalised names with dots between, none of them a type that the file uses`
  })
}

/** The source, and a note on each route that is left out or untyped. Throws a ContractError for what has no C# type. */
export const csharpOf = (contract: Contract.Any, namespace?: string): { source: string; notes: Array<string> } => {
  const { name, routes, types } = blueprintOf(contract)
  const home =
    namespace === undefined ? `Fiberwire.${makeScope(...reservedTypes)(pascal(name))}` : checkNamespace(namespace)
  const declarations = new Declarations(types, makeScope(...reservedTypes))
  const client = declarations.claim(`${pascal(name)}Client`)
  const exceptionsOf = makeExceptions(types, declarations)
  const claimMember = makeScope(client)
  const notes: Array<string> = []
  const members: Array<Array<string>> = []
  const wirings: Array<string> = []

  for (const route of routes) {
    const label = routeLabel(route)
    if (route.kind === "stream") {
      notes.push(`The ${label} is left out: a stream needs a native client.`)
      continue
    }
    const map = ({ format, type }: Data, path: string): Mapping | undefined => {
      if (format === "none") return undefined
      if (format === "text") return text
      if (format === "json")
        return json(declarations.map(type, { route: label, path, name: pascal(`${route.name} ${path}`) }))
      if (format !== "bytes")
        notes.push(`The ${path} of the ${label} is a byte[] in the format ${JSON.stringify(format)}.`)
      return bytes
    }
    const [payload, result] = [map(route.payload, "payload"), map(route.success, "result")]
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
        ...summary("Fails each request that waits with the code disconnected. Call it when the connection ends."),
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
    jsonSource.split("\n")
  ])
  const header = [
    `Generated from the contract ${JSON.stringify(name)} by "fiberwire generate csharp". Do not edit.`,
    ...notes
  ]
  const lines = spaced([
    ["// <auto-generated/>", ...header.map((line) => `// ${commentLine(line)}`), "#pragma warning disable 1591"],
    usings.map((used) => `using ${used};`),
    block(`namespace ${home}`, body)
  ])
  return { source: `${lines.join("\n")}\n`, notes }
}
