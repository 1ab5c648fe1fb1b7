// What the other folders may use of node. It is not published.
export { acceptStreams, type AcceptedStream } from "./internal/acceptStreams.ts"
export { canonicalIp } from "./internal/address.ts"
export { streamOpener } from "./internal/dial.ts"
export { type SocketUrl, formatSocketUrl, parseBareSocketUrl, placeOf, quoteUrl } from "./internal/socketUrl.ts"
export { onHangUp, reloadsOnHangUp } from "./internal/hangUp.ts"
export { formatProxyHeader } from "./internal/proxyProtocol.ts"
export { cannotListen, checked, ignoreError, makePolicy, whyUnreachable } from "./internal/socketPolicy.ts"
export { shortenReadQueue, shortenWriteQueue } from "./internal/streamQueues.ts"
export {
  declareSharedBackplane,
  HandOver,
  maxWorkers,
  OnSharedBackplane,
  ownPort,
  WorkerIndex
} from "./internal/workerRole.ts"
