import { InvalidArgumentError, Option } from "commander";
import { readDuration } from "../protocol/input.js";
import { DAY, durationMs, SECOND } from "../protocol/time.js";

/** Gives milliseconds. */
export function timeLimit(text: string): number {
  const limit = durationMs(readDuration(text));
  if (limit >= SECOND && limit <= DAY) return limit;
  throw new InvalidArgumentError("Expected a duration from 1s to 1d, such as 90s.");
}

/** Gives seconds, as the configuration files have it. */
export function pingOption(otherwise: string): Option {
  const description = `ping after this much silence; keep it below the firewall's idle time-out (default: ${otherwise})`;
  return new Option("--ping <duration>", description).argParser((text) => timeLimit(text) / SECOND);
}
