import type { RoomWrite } from "../../../rooms/src/seams.ts"

export const type = { name: "tally", version: 2, keepMillis: 1000 }

export const write = (id: string, seq: number, rest: Partial<RoomWrite> = {}): RoomWrite => ({
  id,
  type,
  epoch: 1,
  seq,
  ...rest
})

export const create = (id: string, rest: Partial<RoomWrite> = {}): RoomWrite =>
  write(id, 1, { create: { name: undefined }, text: "whole", isWhole: true, ...rest })

export const asleep = (wakeAt?: number, crashes = 0) => ({ end: { wakeAt, crashes } })
