// What the other folders may use of rooms. It is not published.
export { setAside } from "./internal/client/desk.ts"
export { ways } from "./internal/client/join.ts"
export { ListChanges } from "./internal/matchmaking/listChanges.ts"
export type {
  Directory,
  RoomList,
  JoinRefusal,
  FoundRoom,
  RoomSearch,
  RoomWish
} from "./internal/matchmaking/directory.ts"
export { SettingsFilter, type Term, termsOf } from "./internal/matchmaking/filter.ts"
export {
  findOrCreateBy,
  firstUntried,
  lostRace,
  maxTries,
  searchAfter,
  seekInList
} from "./internal/matchmaking/seek.ts"
export { Sorted } from "./internal/matchmaking/sorted.ts"
export { type LocalRooms, type RoomCluster, roomsOf, RoomTypes } from "./internal/matchmaking/localRooms.ts"
export { RatingQueue, type MatchRequest } from "./internal/matchmaking/ratingQueue.ts"
export { noMemory, MemoryShare } from "./internal/room/allowance.ts"
export { roomOfRoute } from "./internal/room/definition.ts"
export type { RoomType } from "./internal/room/roomType.ts"
export type { Entered, Release, RoomPlace, SeatClaim, SeatLink } from "./internal/room/seatLink.ts"
export type { LiveRoom, RoomPlan } from "./internal/room/liveRoom.ts"
export { isNameTaken, nameTaken, noSeat, notInRoom, notSeated, roomError } from "./internal/room/messages.ts"
export { isKey, nodeOfRoom, roomOfTicket, shownName } from "./internal/room/names.ts"
export { isSnapshot, largeState, maxStateSize, stateTooLarge } from "./internal/room/stateMessages.ts"
export { Mirror } from "./internal/state/mirror.ts"
export { Reader } from "./internal/state/reader.ts"
export { isLeaf, mayBeAbsent, rootShape, type StateShape, type StructShape } from "./internal/state/shape.ts"
export { StateStore } from "./internal/state/store.ts"
export { changes } from "./internal/state/watch.ts"
export { Writer } from "./internal/state/writer.ts"
export { RoomStore, storeLayer, vaultOf } from "./internal/durable/service.ts"
export {
  type ClaimedRoom,
  type RoomQuery,
  type RoomStorage,
  type RoomWrite,
  saveFormat,
  type StoredRoom,
  type StoredType,
  StoreError
} from "./internal/durable/storage.ts"
export { nodeOfOwner, Vaults } from "./internal/durable/vault.ts"
