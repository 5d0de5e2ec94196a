// Keeps each oadrUpdateReport small enough to arrive. One that could not would block all behind it.
import { encodePayload } from "../protocol/codec.js";
import type { BufferedReading } from "./buffer.js";
import type { ReportOffer } from "./offer.js";
import { type Reading, toReport } from "./reading.js";
import type { Instalment, Task } from "./task.js";

/** About 200 KB of XML. */
export const MOST_READINGS = 400;
/** A status with every part of its load control state takes the room of this many values. */
const STATUS_WEIGHT = 4;

/** Even where the transport takes more, since a slow link has to carry a report within a request's time-out. */
const MOST_BYTES = 256 * 1024;

/** The bytes of an oadrUpdateReport with these readings, but for its IDs. */
export function sizeOfReport(offer: ReportOffer, readings: readonly Reading[], now: number): number {
  const oadrReport = [toReport(offer, "", readings, now)];
  return encodePayload({ kind: "oadrUpdateReport", requestID: "", oadrReport }).length;
}

/** How many go into the next report: one at least. Halving also soon gets below a limit that is only roughly known. */
function fitting(offer: ReportOffer, readings: readonly Reading[], room: number, now: number): number {
  let count = upTo(readings.some(({ status }) => status) ? MOST_READINGS / STATUS_WEIGHT : MOST_READINGS, readings);
  while (count > 1 && sizeOfReport(offer, readings.slice(0, count), now) > room) count = upTo(count >>> 1, readings);
  return count;
}

/** Readings of the same time stay together where they fit. */
function upTo(most: number, readings: readonly Reading[]): number {
  const firstLeft = readings[most];
  return firstLeft ? readings.findIndex(({ start }) => start === firstLeft.start) || most : readings.length;
}

/** Sends a task's instalments in as many parts as they need, and settles each with its last part. */
export class InParts implements Task {
  private rest: Instalment | undefined;

  constructor(
    private readonly task: Task,
    /** The most that `sizeOfReport` may be. */
    private readonly room: () => number,
  ) {}

  get offer(): ReportOffer {
    return this.task.offer;
  }

  get isDone(): boolean {
    return !this.rest && this.task.isDone;
  }

  get endsByTheClock(): boolean {
    return this.task.endsByTheClock;
  }

  due(): string | undefined {
    return this.rest ? `${this.rest.readings.length} left` : this.task.due();
  }

  take(now: number): Instalment {
    const whole = this.rest ?? this.task.take(now);
    const count = fitting(this.offer, whole.readings, Math.min(MOST_BYTES, this.room()), now);
    const settle = (): void => {
      this.rest = count < whole.readings.length ? { ...whole, readings: whole.readings.slice(count) } : undefined;
      if (!this.rest) whole.settle();
    };
    return { readings: whole.readings.slice(0, count), settle };
  }

  finish(): void {
    this.task.finish();
  }

  recorded(reading: BufferedReading): void {
    this.task.recorded(reading);
  }

  clockSet(now: number): void {
    this.task.clockSet(now);
  }
}
