import type { Finding } from "../results.js";

/** A rule that a schema-valid payload breaks. */
export interface Breach extends Omit<Finding, "steps"> {
  /** The element, such as oadrDistributeEvent/oadrEvent[2]/eiEventSignal[1]. */
  path: string;
}
