export const empty: Uint8Array = new Uint8Array(0)

const slabSize = 32 * 1024
const maxPooledSize = slabSize / 4
let slab = new ArrayBuffer(0)
let slabUsed = 0

/** Small arrays are cut from a shared slab: an ArrayBuffer of their own costs more than the rest of a message. */
export const allocate = (size: number): Uint8Array => {
  if (size > maxPooledSize) return new Uint8Array(size)
  if (slabUsed + size >= slab.byteLength) {
    slab = new ArrayBuffer(slabSize)
    slabUsed = 0
  }
  const bytes = new Uint8Array(slab, slabUsed, size)
  slabUsed += size
  return bytes
}

/** Like `subarray`, but always a plain Uint8Array, and faster on Node's subclass. */
export const view = (bytes: Uint8Array, start: number, end: number): Uint8Array =>
  new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start)

/** A copy that keeps no slab or read buffer alive, for bytes that will be held a while. */
export const detach = (bytes: Uint8Array): Uint8Array =>
  bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes)

export const sizeOf = (parts: ReadonlyArray<Uint8Array>): number => {
  let size = 0
  for (let i = 0; i < parts.length; i++) size += parts[i]!.length
  return size
}

export const concat = (parts: ReadonlyArray<Uint8Array>): Uint8Array => {
  if (parts.length === 1) return parts[0]!
  const bytes = allocate(sizeOf(parts))
  let at = 0
  for (const part of parts) {
    bytes.set(part, at)
    at += part.length
  }
  return bytes
}

const encoder = new TextEncoder()
const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true })

export const encodeText = (text: string): Uint8Array => {
  const worstSize = text.length * 3
  if (worstSize > maxPooledSize) return encoder.encode(text)
  const room = allocate(worstSize)
  const { written } = encoder.encodeInto(text, room)
  slabUsed -= worstSize - written
  return new Uint8Array(slab, slabUsed - written, written)
}

/** Throws on bytes that are not UTF-8. */
export const decodeText = (bytes: Uint8Array): string => decoder.decode(bytes)

export const randomHex = (size: number): string => {
  const bytes = crypto.getRandomValues(new Uint8Array(size))
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("")
}
