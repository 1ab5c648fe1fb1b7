// What the other folders may use of operations. It is not published.
export { consoleToken } from "./internal/console/guard.ts"
export { Readiness } from "./internal/extensions.ts"
