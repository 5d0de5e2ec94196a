import { afterIn, type Call, type Outcome, refuse } from "./call.js";

/** Of objects or events in one reply. */
export const PAGE = 1000;

export const toToken = (place: unknown): string => Buffer.from(JSON.stringify(place)).toString("base64url");

/** Where the last page ended. `isSound` judges what a caller may have changed. */
export function placeIn<Place>({ request }: Call, isSound: (place: unknown) => place is Place): Place | undefined {
  const token = afterIn(request);
  if (token === undefined) return undefined;
  let place: unknown;
  try {
    place = JSON.parse(Buffer.from(token, "base64url").toString());
  } catch {}
  return isSound(place) ? place : refuse("1.8", 'The Option "after" has to be the Property "after" of the last reply.');
}

export const isText = (place: unknown): place is string => typeof place === "string";

export function pageOf(call: Call, keys: Iterable<string>): { keys: string[] } & Pick<Outcome, "next"> {
  const after = placeIn(call, isText);
  const rest = [...new Set(keys)].filter((key) => after === undefined || key > after).sort();
  return { keys: rest.slice(0, PAGE), next: rest.length > PAGE ? toToken(rest[PAGE - 1]) : undefined };
}
