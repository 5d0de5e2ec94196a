// Choosing cases by service, rule or name.
import { closest } from "fastest-levenshtein";
import { OadrError } from "../protocol/errors.js";
import { areaOf } from "./case.js";
import { AREAS } from "./results.js";

export interface Listed {
  name: string;
  rules: string[];
}

export interface Selection {
  services?: string[];
  rules?: string[];
  /** Names, in which * stands for anything. */
  names?: string[];
}

const OTHER_NAMES: Record<string, string> = {
  eievent: "events",
  eireport: "reports",
  eiopt: "opts",
  eiregisterparty: "registration",
};

const eachOf = (given: string[] = []): string[] =>
  given
    .flatMap((each) => each.split(","))
    .map((each) => each.trim())
    .filter(Boolean);

export const namesNothing = ({ services, rules, names }: Selection): boolean =>
  [services, rules, names].every((given) => eachOf(given).length === 0);

/** The cases that any of these names, in their own order. With nothing named, all. What names no case is an error. */
export function select<Each extends Listed>(cases: readonly Each[], { services, rules, names }: Selection): Each[] {
  const groups = [
    ...eachOf(services).map((given) => {
      const service = OTHER_NAMES[given.toLowerCase()] ?? given.toLowerCase();
      return some(
        cases,
        (each) => areaOf(each) === service,
        `There is no service ${JSON.stringify(given)}. Give one of ${AREAS.join(", ")}.`,
      );
    }),
    ...eachOf(rules).map((given) => {
      const rule = given.replace(/^(rule|clause)\s*/i, "").toUpperCase();
      const isIt = (own: string): boolean => own === rule || (rule.includes(".") && own.startsWith(`${rule}.`));
      return some(
        cases,
        (each) => each.rules.some(isIt),
        `No case is for ${JSON.stringify(given)}. --list shows each case's rules.`,
      );
    }),
    ...eachOf(names).map((given) => {
      const pattern = new RegExp(
        `^${given
          .toLowerCase()
          .replace(/[^\w*]/g, "\\$&")
          .replaceAll("*", ".*")}$`,
      );
      return some(
        cases,
        ({ name }) => pattern.test(name),
        `No case is named ${JSON.stringify(given)}. Did you mean ${closest(
          given,
          cases.map(({ name }) => name),
        )}? --list shows them all.`,
      );
    }),
  ];
  return cases.filter((each) => groups.length === 0 || groups.some((group) => group.includes(each)));
}

function some<Each>(cases: readonly Each[], fits: (each: Each) => boolean, fault: string): Each[] {
  const found = cases.filter(fits);
  if (found.length === 0) throw new OadrError("invalid", fault);
  return found;
}
