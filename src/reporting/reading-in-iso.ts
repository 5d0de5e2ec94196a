import { isoDuration, isoTime } from "../protocol/time.js";
import type { ReceivedReading } from "./consumer.js";
import { isBad } from "./reading.js";

/** A reading as people and programs are given it. */
export interface ReadingInIso extends Omit<ReceivedReading, "start" | "length"> {
  dtstart: string;
  /** Absent for a value at a point in time. */
  duration?: string;
  /** The quality says that the value is a placeholder, or is not to be trusted (rule 318). */
  bad: boolean;
}

export function readingInIso({ start, length, ...reading }: ReceivedReading): ReadingInIso {
  const duration = length === undefined ? undefined : isoDuration(length);
  return { ...reading, dtstart: isoTime(start), duration, bad: isBad({ ...reading, start }) };
}
