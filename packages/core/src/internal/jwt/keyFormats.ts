// Reads public keys in the forms that providers hand out. Whether one is a sound key is left to its import.
import * as Base64 from "effect/encoding/Base64"
import * as Base64Url from "effect/encoding/Base64Url"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"

/** The DER of a SubjectPublicKeyInfo, or what should be a JWK. */
export type KeyData = Uint8Array | { readonly [member: string]: unknown }

const integerTag = 0x02
const versionTag = 0xa0
const ed25519KeySize = 32

/** The first DER element of `bytes`. */
const element = (bytes: Uint8Array) => {
  const [tag, first = 0] = bytes
  const start = first < 0x80 ? 2 : 2 + first - 0x80
  const end = start + (first < 0x80 ? first : bytes.subarray(2, start).reduce((size, byte) => size * 256 + byte, 0))
  if (end > bytes.length) throw new Error("it is cut short, or is no key")
  return { tag, whole: bytes.subarray(0, end), content: bytes.subarray(start, end) }
}

const fieldsOf = (sequence: Uint8Array) => {
  const fields: Array<ReturnType<typeof element>> = []
  for (let rest = element(sequence).content; rest.length > 0; rest = rest.subarray(fields.at(-1)!.whole.length)) {
    fields.push(element(rest))
  }
  return fields
}

const unsigned = (integer: Uint8Array) => Base64Url.encode(integer[0] === 0 ? integer.subarray(1) : integer)

/** Tells a certificate, a PKCS #1 key and a SubjectPublicKeyInfo apart by shape, since bare base64 has no label. */
const fromDer = (der: Uint8Array): KeyData => {
  const [first, second, third] = fieldsOf(der)
  if (first === undefined || second === undefined) throw new Error("it is no key")
  if (third === undefined) {
    return first.tag === integerTag ? { kty: "RSA", n: unsigned(first.content), e: unsigned(second.content) } : der
  }
  if (first.tag === integerTag) throw new Error("it is a private key")
  // After the version come the serial number, the algorithm, the issuer, the validity and the subject.
  const key = fieldsOf(first.whole).filter(({ tag }) => tag !== versionTag)[5]
  if (key === undefined) throw new Error("its certificate holds no key")
  return key.whole
}

const decodeBase64 = (text: string): Uint8Array =>
  Result.getOrThrowWith(
    Result.orElse(Base64.decode(text), () => Base64Url.decode(text)),
    () => new Error("it is neither PEM, a JWK nor base64")
  )

/** An environment variable often holds a PEM's line breaks as `\n`. */
export const unescapeLines = (text: string): string => text.replaceAll(/(\\r)?\\n/g, "\n").trim()

const squeeze = (text: string) => text.replaceAll(/\s/g, "")

const fromPems = (text: string): Array<KeyData> => {
  const blocks = [...text.matchAll(/-----BEGIN ([A-Z0-9 ]+)-----([^-]*)-----END \1-----/g)]
  if (text.includes("PRIVATE KEY-----")) throw new Error("it is a private key")
  if (blocks.length !== text.split("-----BEGIN ").length - 1) throw new Error("a PEM in it is cut short")
  return blocks.map(([, , body]) => fromDer(decodeBase64(squeeze(body!))))
}

const parseJson = (text: string): unknown =>
  // The parser's own message would quote the text, which may be a private key.
  Result.getOrThrowWith(
    Result.try(() => JSON.parse(text)),
    () => new Error("its JSON does not parse")
  )

const fromText = (text: string): Array<KeyData> => {
  if (text.includes("-----BEGIN ")) return fromPems(text)
  if (/^[[{]/.test(text)) return readPublicKeys(parseJson(text))
  const bytes = decodeBase64(squeeze(text))
  const inner = new TextDecoder().decode(bytes)
  if (inner.includes("-----BEGIN ")) return fromPems(inner)
  return [bytes.length === ed25519KeySize ? { kty: "OKP", crv: "Ed25519", x: Base64Url.encode(bytes) } : fromDer(bytes)]
}

/** Throws an Error that says what is wrong. */
export const readPublicKeys = (given: unknown): Array<KeyData> => {
  if (typeof given === "string") return fromText(unescapeLines(given))
  if (given instanceof Uint8Array) return readPublicKeys(Base64.encode(given))
  if (Array.isArray(given)) return given.flatMap(readPublicKeys)
  if (!Predicate.isObject(given)) throw new Error("it is neither text nor a JWK")
  if (Array.isArray(given.keys)) return readPublicKeys(given.keys.filter((key) => key?.use !== "enc"))
  if (typeof given.export === "function") throw new Error("it is a KeyObject, so export it as a PEM or a JWK")
  if ("d" in given) throw new Error("it is a private key")
  return [given]
}
