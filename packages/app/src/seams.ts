// What the other folders may use of app. It is not published.
export { refuse, SettingsError } from "./internal/settings/error.ts"
export { readAll } from "./internal/settings/read.ts"
