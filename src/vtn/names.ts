import { distance as editDistance } from "fastest-levenshtein";
import { OadrError } from "../protocol/errors.js";

/** A certificate's CN holds no more. */
const LONGEST_NAME = 64;

/** IDs are case-sensitive (rule 512) and JIDs are not, so two names with one folded form would share a login. */
export function foldName(name: string): string {
  return name.normalize("NFKC").toUpperCase().toLowerCase();
}

export function checkName(what: string, name: string): void {
  const fault =
    name === "" || name !== name.trim()
      ? "It must not be empty, or start or end with a space."
      : /[\p{C}\p{Zl}\p{Zp}]/u.test(name)
        ? "It must not hold control or invisible characters."
        : [...name].length > LONGEST_NAME && `It must not be longer than ${LONGEST_NAME} characters.`;
  if (fault) throw new OadrError("invalid", `${JSON.stringify(name)} cannot be ${what}. ${fault}`);
}

/** The error for a name that nothing has, with the nearest name that something does have. */
export function noSuch(what: string, name: string, known: Iterable<string>, listCommand: string): OadrError {
  let nearest: string | undefined;
  let least = Math.max(2, Math.floor(name.length / 4)) + 1;
  for (const candidate of name.length > LONGEST_NAME ? [] : known) {
    const distance = editDistance(foldName(name), foldName(candidate));
    if (distance < least) [nearest, least] = [candidate, distance];
  }
  const hint = nearest === undefined ? "" : ` Did you mean ${JSON.stringify(nearest)}?`;
  return new OadrError(
    "not-found",
    `No ${what} is named ${JSON.stringify(name)}.${hint} \`${listCommand}\` shows them all.`,
  );
}
