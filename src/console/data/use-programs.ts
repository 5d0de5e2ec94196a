import { withQuery } from "./paths.js";
import type { PageOf, Program } from "./results.js";
import { type Answer, useQuery } from "./use-query.js";

/** Every programme, or every one of a VEN's. */
export const usePrograms = (venID?: string): Answer<PageOf<"programs", Program>> =>
  useQuery(withQuery("/programs", { venID, limit: 10_000 }), { every: 60_000 });
