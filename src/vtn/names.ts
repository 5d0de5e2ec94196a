import { distance as editDistance } from "fastest-levenshtein";
import { OadrError } from "../protocol/errors.js";

/** A certificate's CN holds no more. */
const LONGEST_NAME = 64;

/** IDs are case-sensitive (rule 512) and JIDs are not, so two names with one folded form would share a login. */
export function foldName(name: string): string {
  return name.normalize("NFKC").toUpperCase().toLowerCase();
}

/** Folding errs towards a collision: it takes a dotless ı for an i, which a JID does not. A login must not. */
export function isLoginOf(name: string, login: string): boolean {
  const prepared = (text: string): string =>
    text.normalize("NFKC").toLowerCase().replaceAll("ß", "ss").replaceAll("ς", "σ");
  return prepared(name) === prepared(login);
}

export function checkName(what: string, name: string): void {
  const fault =
    name === "" || name !== name.trim()
      ? "It must not be empty, or start or end with a space."
      : /[\p{C}\p{Zl}\p{Zp}]/u.test(name)
        ? "It must not hold control or invisible characters."
        : [...name].length > LONGEST_NAME && `It must not be longer than ${LONGEST_NAME} characters.`;
  const reason = /^\.\.?$/.test(name) ? "A URL's path cannot hold it." : fault;
  if (reason) throw new OadrError("invalid", `${JSON.stringify(name)} cannot be ${what}. ${reason}`);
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

const RIGHT_TO_LEFT = /(?=\p{L})[\p{Script=Hebrew}\p{Script=Arabic}\p{Script=Syriac}\p{Script=Thaana}]/u;

/** A name that goes into a certificate also has to make a JID (RFC 3454, section 6). */
export function checkLoginName(name: string): void {
  checkName("a VEN's name", name);
  const characters = [...name];
  const isRightToLeft = (character = ""): boolean => RIGHT_TO_LEFT.test(character);
  const letters = characters.filter((character) => /\p{L}/u.test(character));
  if (!characters.some(isRightToLeft)) return;
  if (
    letters.every(isRightToLeft) &&
    isRightToLeft(characters[0]) &&
    isRightToLeft(characters.at(-1)) &&
    !/[ "&'/:<>@]/.test(name)
  )
    return;
  const fault = "A right-to-left name must start and end with a letter, and hold no Latin letters or spaces.";
  throw new OadrError("invalid", `${JSON.stringify(name)} cannot be an XMPP login. ${fault}`);
}

const MOST_NAMES = 5;

/** The first few of a list, for a message. */
export function namesOf(names: readonly string[]): string {
  const more = names.length > MOST_NAMES ? ` and ${names.length - MOST_NAMES} more` : "";
  return (
    names
      .slice(0, MOST_NAMES)
      .map((name) => JSON.stringify(name))
      .join(", ") + more
  );
}
