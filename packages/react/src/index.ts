/** React hooks over the Promise clients: the connection, a room, its state and pushes, and the list of rooms. */
export { useClient, useConnection } from "./useClient.ts"
export type { ClientOptions, ClientResult, ConnectionState } from "./useClient.ts"
export { usePush } from "./usePush.ts"
export { useRoom } from "./useRoom.ts"
export type { EnterRoom, RoomResult } from "./useRoom.ts"
export { useRoomList } from "./useRoomList.ts"
export { useRoomState } from "./useRoomState.ts"
