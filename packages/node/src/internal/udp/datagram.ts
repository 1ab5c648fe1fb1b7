// The bytes of a datagram: version, kind, binding id and sequence in the clear, then the sealed body.
import * as Crypto from "node:crypto"

export const version = 1
export const DatagramKind = { Command: 0, Ping: 1, Pong: 2, Proof: 3 } as const
export type DatagramKind = (typeof DatagramKind)[keyof typeof DatagramKind]

export const idSize = 8
export const keySize = 32
export const sequenceSize = 6
const sequenceAt = 2 + idSize
const headerSize = sequenceAt + sequenceSize
const tagSize = 16
const nonceSize = 12
const algorithm = "aes-256-gcm"

/** With IPv6 and UDP headers, this fits the 1280 bytes that every IPv6 link carries. */
export const maxDatagramSize = 1200
export const maxDatagramBody = maxDatagramSize - headerSize - tagSize

export interface Datagram {
  readonly kind: DatagramKind
  readonly sequence: number
  readonly body: Buffer
}

// The end of the header. A key serves one direction, whose sequence never repeats.
const nonceOf = (bytes: Buffer) => bytes.subarray(headerSize - nonceSize, headerSize)

export const seal = (
  key: Crypto.CipherKey,
  id: string,
  kind: DatagramKind,
  sequence: number,
  body: Uint8Array
): Buffer => {
  const header = Buffer.alloc(headerSize)
  header[0] = version
  header[1] = kind
  header.write(id, 2, idSize, "hex")
  header.writeUIntBE(sequence, sequenceAt, sequenceSize)
  const cipher = Crypto.createCipheriv(algorithm, key, nonceOf(header)).setAAD(header)
  return Buffer.concat([header, cipher.update(body), cipher.final(), cipher.getAuthTag()])
}

const isWellFormed = (bytes: Buffer) =>
  bytes.length >= headerSize + tagSize &&
  bytes.length <= maxDatagramSize &&
  bytes[0] === version &&
  bytes[1]! <= DatagramKind.Proof

/** The binding that the bytes claim to belong to. */
export const bindingIdOf = (bytes: Buffer): string | undefined =>
  isWellFormed(bytes) ? bytes.toString("hex", 2, sequenceAt) : undefined

/** Undefined unless the bytes are just what was sealed with this key. */
export const open = (key: Crypto.CipherKey, bytes: Buffer): Datagram | undefined => {
  if (!isWellFormed(bytes)) return undefined
  const decipher = Crypto.createDecipheriv(algorithm, key, nonceOf(bytes), { authTagLength: tagSize })
  decipher.setAAD(bytes.subarray(0, headerSize)).setAuthTag(bytes.subarray(-tagSize))
  const body = decipher.update(bytes.subarray(headerSize, -tagSize))
  try {
    decipher.final()
  } catch {
    return undefined
  }
  return { kind: bytes[1] as DatagramKind, sequence: bytes.readUIntBE(sequenceAt, sequenceSize), body }
}
