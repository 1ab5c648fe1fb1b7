// The part of Bun's API that is used here. Bun's own types would add their globals to every other folder.
import type { X509Certificate } from "node:crypto"
import type { SecureContextOptions } from "node:tls"

export interface NativeTls extends SecureContextOptions {
  readonly requestCert: boolean
  readonly rejectUnauthorized: boolean
}

interface Binding {
  readonly hostname: string
  readonly port: number
  readonly reusePort: boolean
  readonly tls: NativeTls | undefined
}

export interface NativeSocket<Data> {
  data: Data
  readonly remoteAddress: string | undefined
  readonly remotePort: number | undefined
  readonly localAddress?: string
  readonly localPort?: number
  /** How many bytes the system took, or -1 once it is closed. Bun keeps none of the rest. */
  write(bytes: Uint8Array): number
  /** Sends FIN, and goes on reading. */
  shutdown(): void
  close(): void
  terminate(): void
  pause(): void
  resume(): void
  setNoDelay(on: boolean): boolean
  setKeepAlive(on: boolean, millis?: number): boolean
  disableRenegotiation(): void
  getPeerX509Certificate(): X509Certificate | undefined
}

export interface SocketHandlers<Data> {
  open(socket: NativeSocket<Data>): void
  handshake(socket: NativeSocket<Data>, succeeded: boolean, unverified: Error | null): void
  data(socket: NativeSocket<Data>, chunk: Uint8Array): void
  drain(socket: NativeSocket<Data>): void
  end(socket: NativeSocket<Data>): void
  error(socket: NativeSocket<Data>, error: Error): void
  close(socket: NativeSocket<Data>, error?: Error): void
}

export interface NativeWebSocket<Data> {
  data: Data
  /** -1 if Bun had to keep a copy of some of it. */
  sendBinary(message: Uint8Array): number
  cork(writes: () => void): void
  getBufferedAmount(): number
  close(code: number): void
  terminate(): void
  pause(): void
  resume(): void
}

export interface WebSocketHandlers<Data> {
  message(ws: NativeWebSocket<Data>, message: Uint8Array | string): void
  ping(ws: NativeWebSocket<Data>): void
  drain(ws: NativeWebSocket<Data>): void
  close(ws: NativeWebSocket<Data>, code: number, reason: string): void
}

interface NativeAddress {
  readonly address: string
  readonly port: number
}

export interface NativeServer {
  readonly address: NativeAddress
  requestIP(request: Request): NativeAddress | null
  upgrade(request: Request, options: { readonly data: unknown }): boolean
  /** Leaves the WebSockets open. */
  stop(): Promise<void>
}

export interface Bun {
  listen<Data>(options: Binding & { readonly allowHalfOpen: boolean; readonly socket: SocketHandlers<Data> }): {
    getsockname(into: Partial<NativeAddress>): void
    /** Leaves the connections open. */
    stop(): void
  }
  serve<Data>(
    options: Binding & {
      readonly id: null
      readonly development: false
      readonly idleTimeout: number
      fetch(request: Request, server: NativeServer): Response | Promise<Response> | undefined
      error(error: unknown): Response
      readonly websocket: WebSocketHandlers<Data> & {
        open(ws: NativeWebSocket<unknown>): void
        readonly maxPayloadLength: number
        readonly backpressureLimit: number
        readonly idleTimeout: number
        readonly sendPings: boolean
        readonly perMessageDeflate: boolean
      }
    }
  ): NativeServer
  readonly version: string
  readonly semver: { order(left: string, right: string): number }
}

export const bun = (globalThis as { Bun?: Bun }).Bun
