// The decoder is lenient, and the lab is not: which of the tolerated deviations break a rule.
import type { Deviation, DeviationCode } from "../../protocol/deviations.js";
import { type Breach, shall } from "./breach.js";

type Broken = [rule: string, expected: string, came: string];

const VALID = "a payload that is valid by the schema";

const BROKEN: Record<DeviationCode, Broken | undefined> = {
  "utc-offset": ["1", "times in UTC, with a Z", "a time with a numeric offset"],
  "no-time-zone": ["1", "times in UTC, with a Z", "a time with no zone"],
  "schema-location": ["45", "no schemaLocation attribute", "a schemaLocation attribute"],
  "no-schema-version": ["509", "a schemaVersion attribute", "a payload without one"],
  "custom-signal-name": ["B.3", 'a signalName of the standard, or one that starts with "x-"', "a name that is neither"],
  "not-utf-8": ["7.2.10.6", "a document in UTF-8", "one that is in another encoding, or declares one"],
  "unqualified-attribute": ["9.1", VALID, "a schemaVersion or Id attribute with no namespace"],
  "space-around-token": ["9.1", VALID, "space where the schema allows none"],
  "signature-last": ["9.1", VALID, "the Signature after the oadrSignedObject"],
  // The schema takes a payload as the root, and the text asks for the wrapper only around a signature (8.7).
  "bare-payload": undefined,
  "xsi-type": undefined,
  // The schema refuses it, but rule 46 makes it equal to an omitted element.
  "empty-optional": undefined,
};

export const ruleBrokenBy = (code: DeviationCode): string | undefined => BROKEN[code]?.[0];

export function deviationBreaches(deviations: readonly Deviation[]): Breach[] {
  return deviations.flatMap(({ code, path, count }) => {
    const broken = BROKEN[code];
    if (!broken) return [];
    const [rule, expected, came] = broken;
    return [shall(rule, path, expected, count > 1 ? `${came}, in ${count} places` : came)];
  });
}
