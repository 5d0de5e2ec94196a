// The keys of oadr.json that the gateways which take messages have in common.
import { z } from "zod";
import { durationInput, textReadBy } from "../protocol/input.js";
import { durationMs } from "../protocol/time.js";
import { parseFingerprint } from "../security/fingerprint.js";

export const positiveDuration = durationInput.refine(
  (text) => durationMs(text) > 0,
  "Expected a positive duration, such as 5m",
);

export const clientFields = z.strictObject({
  name: z.string().trim().min(1).max(64),
  fingerprint: textReadBy(parseFingerprint),
  access: z.enum(["read", "write"]),
});
