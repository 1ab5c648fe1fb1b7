// A link as a wire: both of its ends run core's stack on a tunnel.
import type { Agreement } from "../../../../core/src/Protocol.ts"
import type { Control } from "../../../../core/src/seams.ts"
import type { Disconnected } from "../../../../wire/src/Errors.ts"
import { block } from "../../../../wire/src/seams.ts"
import { linkCodec, type Notice, noticeFrame, readNotice } from "./messages.ts"

const maxEndText = 1024

export const linkFraming = { framing: () => block.framing }

/**
 * The other end is always told the reason, after all that was sent, even if that reason is a lost client. There is no
 * pulse: the tunnel notices a dead node by its lease, so an idle link costs the broker nothing.
 */
export const linkControl = (wasKicked: () => boolean): Control => ({
  rhythm: {},
  isNative: true,
  tellsEveryEnd: true,
  kick: ({ reason, message }) =>
    noticeFrame({ _tag: "End", reason, message: message.slice(0, maxEndText), kick: wasKicked() }),
  heartbeat: () => undefined
})

/** Notices are heard at once, and wait behind no handler. One that yields a reason ends the input there. */
export const hearing = (hear: (notice: Notice) => Disconnected | undefined): Agreement => ({
  codec: {
    ...linkCodec,
    decode: (frame) => {
      if (block.typeOf(frame) === block.Type.Data) return linkCodec.decode(frame)
      const notice = readNotice(frame)
      return notice && hear(notice)
    }
  }
})
