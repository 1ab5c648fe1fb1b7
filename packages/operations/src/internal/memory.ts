import { processMemory } from "../../../base/src/memory.ts"
import type { HubState } from "../../../core/src/seams.ts"

/** The bytes held for peers, and the budget that is reached first. The count is the process's, so it is no sum. */
export const memoryOf = ({ hosts }: HubState) => ({
  held: processMemory.used,
  budget: hosts.size === 0 ? 0 : Math.min(...Array.from(hosts, ({ engine }) => engine.bounds.maxMemory))
})
