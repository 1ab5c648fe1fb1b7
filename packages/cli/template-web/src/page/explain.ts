const reasons: Record<string, string> = {
  NotFound: "There is no such table. Check the code.",
  Full: "That table is full. You may be able to watch it.",
  Locked: "That table is in the middle of a round. You can watch it.",
  rate_limited: "Too many tries. Wait a minute."
}

/** Words for the player, from a join or a move that failed. */
export const explain = (error: unknown) => {
  const { reason = "", message } = error as { reason?: string; message?: string }
  return reasons[reason] ?? (message || "That did not work. Try again.")
}
