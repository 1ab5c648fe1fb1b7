import * as HttpServerResponse from "effect/http/HttpServerResponse"

export const reply = (status: number, text: string, type = "text/plain", headers = {}) =>
  HttpServerResponse.text(text, {
    status,
    contentType: `${type}; charset=utf-8`,
    headers: { "cache-control": "no-store", "x-content-type-options": "nosniff", ...headers }
  })

export const onlyFor = (methods: ReadonlyArray<string>) =>
  reply(405, "method not allowed\n", "text/plain", { allow: methods.join(", ") })
