const reasons: Record<string, string> = {
  NotFound: "There is no such table. Check the code.",
  Full: "That table is full. You may be able to watch it.",
  Locked: "That table is in the middle of a round. You can watch it.",
  rate_limited: "Too many tries. Wait a minute.",
  unavailable: "The table is out of reach just now. Try again in a moment."
}

/** Words for the player, from a join or a move that failed. */
export const explain = (error: unknown) => {
  const { _tag, reason = "", message } = error as { _tag?: string; reason?: string; message?: string }
  if (_tag === "Disconnected" || _tag === "Timeout") return "The server did not answer. If nothing happened, try again."
  return reasons[reason] ?? (message || "That did not work. Try again.")
}
