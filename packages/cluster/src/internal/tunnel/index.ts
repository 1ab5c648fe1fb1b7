// An ordered byte pipe between two nodes. It delivers all that was written, in order, or ends with Lost.
import * as Effect from "effect/Effect"
import { empty } from "../../../../base/src/bytes.ts"
import type { Socket } from "../../../../core/src/Transport.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import type { BrokerPath } from "../backplane.ts"
import type { ClusterNode } from "../clusterNode.ts"
import { writeHeaded } from "../json.ts"
import { readOpening } from "./messages.ts"
import { Switchboard } from "./switchboard.ts"

const unreachable = (message: string) => new Disconnected({ reason: "Unreachable", message })

/** Takes the tunnels dialed to a subject. Returns what stops that; the sockets it gave away carry on. */
export const listenTunnels = (
  node: ClusterNode,
  subject: BrokerPath,
  accept: (socket: Socket, hello: Uint8Array) => void,
  queue?: string
): (() => void) => {
  const board = Switchboard.of(node)
  return node.backplane.subscribe(
    subject,
    ({ data, reply }) => {
      if (reply === undefined) return
      const dialed = readOpening(data)
      const socket = dialed && board.open()
      if (dialed === undefined || socket === undefined) return reply(empty)
      socket.connect(dialed.head)
      reply(writeHeaded(socket.local, empty))
      accept(socket, dialed.body)
    },
    queue
  )
}

/** Opens a tunnel, within one lease time. With no listener, broker or lease it fails at once with Unreachable. */
export const dialTunnel = (
  node: ClusterNode,
  subject: BrokerPath,
  hello: Uint8Array
): Effect.Effect<Socket, Disconnected> =>
  Effect.callback((resume) => {
    const board = Switchboard.of(node)
    const socket = board.open()
    if (socket === undefined) return resume(Effect.fail(unreachable("This node is cut off from the cluster")))
    let abandoned = false
    const fail = (message: string) => {
      socket.destroy()
      resume(Effect.fail(unreachable(message)))
    }
    const answered = (answer: Uint8Array) => {
      const end = readOpening(answer)?.head
      if (end === undefined) return fail("The other node takes no tunnels now")
      if (socket.isClosed) board.reset(end)
      else socket.connect(end)
      if (!abandoned) resume(Effect.succeed(socket))
    }
    // The request outlives an interruption, because only its answer says whom to tell.
    Effect.runForkWith(node.context)(
      Effect.match(node.backplane.request(subject, writeHeaded(socket.local, hello), node.leaseMillis), {
        onFailure: ({ message }) => fail(message),
        onSuccess: answered
      })
    )
    return Effect.sync(() => {
      abandoned = true
      socket.destroy()
    })
  })
