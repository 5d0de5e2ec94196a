import type { Group, PageOf } from "./results.js";
import { useQuery } from "./use-query.js";

/** Every group, to choose from. */
export const useGroups = (): Group[] =>
  useQuery<PageOf<"groups", Group>>("/groups?limit=10000", { every: 300_000 }).data?.groups ?? [];
