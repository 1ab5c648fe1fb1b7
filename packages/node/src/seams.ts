// What the other folders may use of node. It is not published.
export { acceptStreams, type AcceptedStream } from "./internal/acceptStreams.ts"
export { addressOf, canonicalIp, peerOf } from "./internal/address.ts"
export { streamOpener } from "./internal/dial.ts"
export {
  type SocketUrl,
  formatSocketUrl,
  loopback,
  parseBareSocketUrl,
  placeOf,
  quoteUrl
} from "./internal/socketUrl.ts"
export { onHangUp, reloadsOnHangUp } from "./internal/hangUp.ts"
export { PendingSockets } from "./internal/pendingSockets.ts"
export { formatProxyHeader, parseProxyHeader, type ProxyHeader } from "./internal/proxyProtocol.ts"
export {
  cannotBind,
  cannotListen,
  checked,
  errorLine,
  ignoreError,
  keepAliveMillis,
  makePolicy,
  whyUnreachable
} from "./internal/socketPolicy.ts"
export { shortenReadQueue, shortenWriteQueue } from "./internal/streamQueues.ts"
export { bigFrame, lost } from "./internal/streamSocket.ts"
export { certificateOf, serverMaterial } from "./internal/tls.ts"
export { forwardedFor } from "./internal/trustedProxies.ts"
export { maxHeaders } from "./internal/upgrades.ts"
export { closeCodeOf, messageTooLarge, wsOptions } from "./internal/webSocket.ts"
export {
  declareSharedBackplane,
  HandOver,
  maxWorkers,
  OnSharedBackplane,
  ownPort,
  WorkerIndex
} from "./internal/workerRole.ts"
