// A contract as an AsyncAPI 3 document, from the server's point of view: a channel and an operation for each route.
import type * as Contract from "../../../../core/src/Contract.ts"
import { tableOf } from "../../../../core/src/seams.ts"
import type { DataCodec } from "../../../../wire/src/seams.ts"
import { blueprintKey } from "../diff/blueprint.ts"
import { formatNameOf } from "../diff/blueprintOf.ts"
import { releaseOf } from "../diff/releaseOf.ts"
import { convert, type WireError, failuresOf, makeKeys } from "./schemas.ts"

const contentTypes = new Map([
  ["json", "application/json"],
  ["text", "text/plain; charset=utf-8"],
  ["protobuf", "application/x-protobuf"],
  ["msgpack", "application/msgpack"]
])

const failureMessage = ({ fields, tag }: WireError) => ({
  name: tag,
  headers: { type: "object", required: ["error"], properties: { error: { type: "string", const: tag } } },
  payload: fields
})

/** The document, for `JSON.stringify`. Throws a ContractError that names any route whose Schema cannot be read. */
export const asyncApiOf = (contract: Contract.Any): object => {
  const blueprint = releaseOf(contract)
  const entries = (["server", "client"] as const).flatMap((side) =>
    Array.from(tableOf(contract[side]).values(), (entry) => ({ side, entry }))
  )
  const { bySchema, components } = convert(
    entries.flatMap(({ entry }) => [entry.payload.schema, entry.success.schema, entry.error.schema])
  )

  const dataMessage = (name: string, codec: DataCodec) => {
    const format = formatNameOf(codec)
    if (format === "none") return { name, summary: "No data." }
    const schema = bySchema.get(codec.schema)
    const contentType = contentTypes.get(format) ?? "application/octet-stream"
    if (["json", "text", "msgpack"].includes(format)) return { name, contentType, payload: schema }
    const decoded = format === "bytes" ? {} : { "x-fiberwire-format": format, "x-fiberwire-decoded": schema }
    return { name, contentType, payload: { type: "string", format: "binary" }, ...decoded }
  }

  const routeKey = makeKeys()
  const channels: Record<string, object> = {}
  const operations: Record<string, object> = {}
  for (const { entry, side } of entries) {
    const { name, route } = entry
    const key = routeKey(`${side}.${name}`)
    const replies: Record<string, object> = {}
    if (route.kind !== "command") {
      replies[route.kind === "stream" ? "item" : "result"] = dataMessage(name, entry.success)
      const errorKey = makeKeys()
      for (const failure of failuresOf(bySchema.get(entry.error.schema)!, components)) {
        replies[errorKey(failure.tag === undefined ? "error" : `error.${failure.tag}`)] = failureMessage(failure)
      }
    }
    const channel = { $ref: `#/channels/${key}` }
    const refer = (message: string) => ({ $ref: `${channel.$ref}/messages/${message}` })
    channels[key] = {
      // In an address, braces would mark a parameter, and a query or a fragment is not allowed.
      address: name.replace(/[{}?#%]/g, encodeURIComponent),
      messages: { payload: dataMessage(name, entry.payload), ...replies }
    }
    operations[key] = {
      action: side === "server" ? "receive" : "send",
      title: name,
      description: route.description,
      channel,
      messages: [refer("payload")],
      reply: route.kind === "command" ? undefined : { channel, messages: Object.keys(replies).map(refer) },
      "x-fiberwire-kind": route.kind,
      "x-fiberwire-id": route.id
    }
  }

  const version = contract.versions.get(contract.name) ?? ([...contract.versions.values()].join(".") || 1)
  return {
    asyncapi: "3.0.0",
    info: { title: contract.name, version: String(version) },
    defaultContentType: "application/json",
    channels,
    operations,
    components: { schemas: components },
    [blueprintKey]: blueprint
  }
}
