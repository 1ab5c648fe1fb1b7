// A typed client over the C# package.
import type * as Contract from "../../../../../core/src/Contract.ts"
import { ContractError } from "../../../../../core/src/Contract.ts"
import { routeLabel } from "../../diff/blueprintOf.ts"
import { block, makeScope, pascal, quote, spaced, summary } from "../text.ts"
import { Output } from "./output.ts"
import { inherited } from "./reserved.ts"
import { declareRoom, roomsIn } from "./room.ts"
import { type Member, memberOf } from "./routes.ts"
import { StateClasses } from "./state.ts"

const usings = ["System", "System.Collections.Generic", "System.Threading", "System.Threading.Tasks", "Fiberwire"]

const versionEntry = ([name, version]: readonly [string, number]): string => {
  if (version === (version | 0)) return `{ ${quote(name)}, ${version} }`
  throw new ContractError({
    message: `C# needs the version of ${JSON.stringify(name)} to fit an int, unlike ${version}`
  })
}

export const nativeClient = (contract: Contract.Any, namespace: string) => {
  const output = new Output(contract)
  const { blueprint, declarations, notes } = output
  const client = declarations.claim(`${pascal(contract.name)}Client`)
  const claim = makeScope(client, ...inherited.Client)
  const states = new StateClasses(output)
  const rooms = roomsIn(output)
  const members = rooms.map((room): Member => {
    const type = declareRoom(output, states, room)
    const property = claim(pascal(room.name))
    return {
      lines: [...summary(`Finds and joins a ${room.label}.`), `public ${type} ${property} { get; }`],
      wiring: [`${property} = new ${type}(this);`]
    }
  })
  const taken = new Set(rooms.flatMap((room) => room.taken))
  for (const route of blueprint.routes.filter((each) => !taken.has(each))) {
    if (route.side === "client" && route.kind === "stream")
      notes.push(`The ${routeLabel(route)} is left out: the C# client serves no stream.`)
    else members.push(memberOf(output, route, route.name, claim))
  }

  const versions = `new Dictionary<string, int> { ${blueprint.versions.map(versionEntry).join(", ")} }`
  const constructor = [
    ...summary("Starts to connect. Call Poll in each frame."),
    `public ${client}(string url, ClientOptions options = null)`,
    ...block(
      `    : base(url, options, ${versions})`,
      members.flatMap(({ wiring }) => wiring)
    )
  ]
  const body = spaced([
    // Inside the namespace these come before the game's own global types, such as a Room.
    usings.map((used) => `using global::${used};`),
    block(`public sealed class ${client} : Client`, spaced([constructor, ...members.map(({ lines }) => lines)])),
    ...declarations.types,
    block("static class Codecs", spaced(declarations.codecs))
  ])
  return { notes, lines: block(`namespace ${namespace}`, body) }
}
