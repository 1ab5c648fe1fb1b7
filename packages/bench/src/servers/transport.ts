// The listeners of the runtime that this process is on. A server on Node does not load Bun's.
export const OwnTransport =
  process.versions.bun === undefined
    ? (await import("fiberwire/node")).NodeTransport
    : (await import("fiberwire/bun")).BunTransport
