/** The closed list of departures that are accepted and noted. Strict reading refuses each of them. */
export const DEVIATIONS = {
  "bare-payload": "the payload has no oadrPayload wrapper",
  "no-schema-version": "the schemaVersion attribute is missing (rule 509)",
  "unqualified-attribute": "the schemaVersion or Id attribute has no namespace",
  "xsi-type": "xsi:type is ignored",
  "schema-location": "xsi:schemaLocation is not allowed (rule 45)",
  "space-around-token": "there is space around the value",
  "empty-optional": "an optional element is empty, and is read as absent (rule 46)",
  "utc-offset": "the time has a numeric offset instead of Z (rule 1)",
  "no-time-zone": "the time has no zone, and is read as UTC (rule 1)",
  "signature-last": "the signature comes after the signed object",
  "custom-signal-name": 'a custom signal name does not start with "x-" (annex B)',
  "not-utf-8": "the document is in an encoding other than UTF-8, or declares one",
} as const;

export type DeviationCode = keyof typeof DEVIATIONS;

export interface Deviation {
  code: DeviationCode;
  message: string;
  /** Where it first occurs. */
  path: string;
  line: number;
  count: number;
}
