/** The reference service. Other people's clients and load tools are pointed at it, so its names are fixed. */
import { Contract } from "fiberwire"
import { Basics, Tally } from "./routes.ts"

export const Reference = Contract.merge("reference", Basics, Tally.contract)
