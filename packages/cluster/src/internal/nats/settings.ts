import * as Effect from "effect/Effect"
import { readAll } from "../../../../app/src/seams.ts"
import type { NatsOptions } from "../../Cluster.ts"

/** What the settings say of NATS, or undefined without `NATS_URL`. */
export const natsSettings = Effect.map(readAll, (values): NatsOptions | undefined => {
  if (values.natsUrl === undefined) return undefined
  const tls = {
    caFile: values.natsCaFile,
    certFile: values.natsCertFile,
    keyFile: values.natsKeyFile,
    handshakeFirst: values.natsTlsHandshakeFirst
  }
  return {
    url: values.natsUrl,
    namespace: values.natsNamespace,
    lease: values.natsLease,
    outageGrace: values.natsOutageGrace,
    address: values.nodeAddress,
    subscribeEach: values.natsSubscribeEach,
    replicas: values.natsReplicas,
    maxBytes: values.natsMaxBytes,
    credentials: values.natsCredsFile === undefined ? undefined : { file: values.natsCredsFile },
    tls: Object.values(tls).some(Boolean) ? tls : undefined
  }
})
