// W3C trace context: https://www.w3.org/TR/trace-context/#traceparent-header
import type * as Tracer from "effect/Tracer"

// An id of all zeros is invalid.
const pattern = /^00-(?!0{32})([0-9a-f]{32})-(?!0{16})([0-9a-f]{16})-([0-9a-f]{2})$/

/** Undefined for a span whose ids have another form, as when the tracer is off. */
export const traceparentOf = (span: Tracer.AnySpan | undefined): string | undefined => {
  const text = span && `00-${span.traceId}-${span.spanId}-${span.sampled ? "01" : "00"}`
  return text !== undefined && pattern.test(text) ? text : undefined
}

export const readTraceparent = (text: string | undefined) => {
  const match = text === undefined ? null : pattern.exec(text)
  return match
    ? { traceId: match[1]!, spanId: match[2]!, sampled: (Number.parseInt(match[3]!, 16) & 1) === 1 }
    : undefined
}
