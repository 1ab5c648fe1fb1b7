/** Servers and clients over an in-memory network, through the real codecs, under TestClock. */
export * as TestNetwork from "./TestNetwork.ts"
export * as TestRoomStore from "./TestRoomStore.ts"
export * as TestServer from "./TestServer.ts"
