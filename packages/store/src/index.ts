/** Where durable rooms are kept: SQLite or PostgreSQL. */
export * as RoomStore from "./RoomStore.ts"
