// Any text as a part of a NATS subject, key, queue or bucket name. Different texts give different names.
import { createHash } from "node:crypto"
import type { BrokerPath } from "../backplane.ts"

/** Of what goes between nodes. Nodes of different versions do not see each other. */
const version = "v1"

// A server drops a client whose protocol line passes 4 kB.
const maxTokenLength = 128
const maxPathLength = 1024

const escapeUnit = (unit: string) => `_${unit.charCodeAt(0).toString(16).padStart(4, "0")}`

// No escape begins with two underscores.
const digest = (mark: string, text: string) => `__${mark}${createHash("sha256").update(text, "utf16le").digest("hex")}`

export const tokenOf = (text: string): string => {
  if (text.length > maxTokenLength) return digest("t", text)
  const escaped = text.replace(/[^A-Za-z0-9-]/g, escapeUnit)
  return escaped.length > maxTokenLength ? digest("t", text) : escaped || "_"
}

export const nameOf = (path: BrokerPath): string => {
  const name = path.map(tokenOf).join(".")
  return name === "" || name.length > maxPathLength ? digest("p", name) : name
}

export const subjectRoot = (namespace: string): string => `fiberwire.${version}.${tokenOf(namespace)}`

export const bucketName = (namespace: string): string => `fiberwire-${version}-${tokenOf(namespace)}`

// In a token, an underscore is never followed by an `r`.
export const registryName = (namespace: string): string => `${bucketName(namespace)}_registry`
