// Certificates and JWTs, made afresh for a test's own nats-server.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { nkeys } from "@nats-io/transport-node"
import { onTestFinished } from "vitest"
import { findProgram, run } from "../../../project/support/programs.ts"

export const openssl = findProgram("OPENSSL", "openssl")

const scratch = () => {
  const folder = mkdtempSync(join(tmpdir(), "fiberwire-secrets-"))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

export const fileWith = (content: string) => {
  const file = join(scratch(), "file")
  writeFileSync(file, content)
  return file
}

/** A self-signed certificate for 127.0.0.1. */
export const makeCertificate = async () => {
  const folder = scratch()
  const key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem"
  const command = `req -x509 ${key} -out cert.pem -days 1 -subj /CN=test -addext subjectAltName=IP:127.0.0.1`
  await run(folder, openssl!, ...command.split(" "))
  return { certFile: join(folder, "cert.pem"), keyFile: join(folder, "key.pem") }
}

const jwt = (issuer, subject, nats) => {
  const claims = { jti: "test", iat: 1, iss: issuer.getPublicKey(), sub: subject.getPublicKey(), name: "test" }
  const signed = [
    { typ: "JWT", alg: "ed25519-nkey" },
    { ...claims, nats: { ...nats, version: 2 } }
  ]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".")
  return `${signed}.${Buffer.from(issuer.sign(Buffer.from(signed))).toString("base64url")}`
}

/** A server's configuration with an operator and an account, and the creds file of a user of that account. */
export const makeOperator = () => {
  const [operator, system, account] = [nkeys.createOperator(), nkeys.createAccount(), nkeys.createAccount()]
  const user = nkeys.createUser()
  const unlimited = { subs: -1, data: -1, payload: -1 }
  const limits = { ...unlimited, conn: -1, mem_storage: -1, disk_storage: -1, streams: -1, consumer: -1 }
  const block = (name, body) => `-----BEGIN ${name}-----\n${body}\n------END ${name}------\n\n`
  return {
    config: `
      operator: "${jwt(operator, operator, { type: "operator" })}"
      system_account: "${system.getPublicKey()}"
      resolver: MEMORY
      resolver_preload: {
        ${system.getPublicKey()}: "${jwt(operator, system, { type: "account" })}"
        ${account.getPublicKey()}: "${jwt(operator, account, { type: "account", limits })}"
      }`,
    file: fileWith(
      block("NATS USER JWT", jwt(account, user, { type: "user", ...unlimited })) +
        block("USER NKEY SEED", Buffer.from(user.getSeed()).toString())
    )
  }
}
