/** What needs Node: listeners and dialers, settings, logs, the operations port, and the main program. */
export * as GuestLogin from "../../node/src/GuestLogin.ts"
export * as NodeMain from "./NodeMain.ts"
export * as NodeTransport from "../../node/src/NodeTransport.ts"
export * as Operations from "../../operations/src/Operations.ts"
export * as Logs from "../../logs/src/Logs.ts"
export * as Settings from "./Settings.ts"
export * as TcpProxy from "../../proxy/src/TcpProxy.ts"
export * as Udp from "../../node/src/Udp.ts"
