// What the other folders may use of client. It is not published.
export { call, effectFacade, subscribe, supervisorOf } from "./internal/effectFacade.ts"
export { iterate, settle, subscription } from "./internal/promiseFacade.ts"
export type { ClientSession } from "./internal/session.ts"
export { closedByUs, defaultReconnect, type Extension, extensionKey, Supervisor } from "./internal/supervisor.ts"
export { tell, Topic } from "./internal/topic.ts"
