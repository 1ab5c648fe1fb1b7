// What the other folders may use of logs. It is not published.
export { matches } from "./internal/filters.ts"
export { escapeControls } from "./internal/format.ts"
export { Followers } from "./internal/logger.ts"
export { FileSuffix } from "./internal/outputs.ts"
