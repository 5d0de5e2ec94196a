// The page and its filters are in the fragment, so that a reload and the Back button keep them.
import { type Query, withQuery } from "./data/paths.js";
import { Watched } from "./data/watched.js";

export interface Route {
  page: string;
  query: Partial<Record<string, string>>;
}

export const route = new Watched<Route>({ page: "fleet", query: {} });

export function followAddress(): void {
  const [, page, query] = /^#\/([^?]*)\??(.*)$/.exec(location.hash) ?? [];
  route.set({ page: page || "fleet", query: Object.fromEntries(new URLSearchParams(query)) });
}

export const linkTo = (page: string, query: Query = {}): string => withQuery(`#/${page}`, query);

export function goTo(page: string, query?: Query): void {
  location.hash = linkTo(page, query);
}

/** Adds no step to the history. */
export function changeQuery(change: Query): void {
  history.replaceState(null, "", linkTo(route.value.page, { ...route.value.query, ...change }));
  followAddress();
}
