// Keeps each oadrUpdateReport small enough to arrive. One that could not would block all behind it.
import type { BufferedReading } from "./buffer.js";
import type { ReportOffer } from "./offer.js";
import type { Reading } from "./reading.js";
import type { Instalment, Task } from "./task.js";

/** About 200 KB of XML, which an XMPP server with its default limits lets through. */
export const MOST_READINGS = 400;
/** A status with every part of its load control state takes the room of this many values. */
const STATUS_WEIGHT = 4;

/** How many go into the next report. Readings of the same time stay together where they fit. */
function fitting(readings: readonly Reading[]): number {
  const most = readings.some(({ status }) => status) ? MOST_READINGS / STATUS_WEIGHT : MOST_READINGS;
  const firstLeft = readings[most];
  return firstLeft ? readings.findIndex(({ start }) => start === firstLeft.start) || most : readings.length;
}

/** Sends a task's instalments in as many parts as they need, and settles each with its last part. */
export class InParts implements Task {
  private rest: Instalment | undefined;

  constructor(private readonly task: Task) {}

  get offer(): ReportOffer {
    return this.task.offer;
  }

  get isDone(): boolean {
    return !this.rest && this.task.isDone;
  }

  due(): string | undefined {
    return this.rest ? `${this.rest.readings.length} left` : this.task.due();
  }

  take(now: number): Instalment {
    const whole = this.rest ?? this.task.take(now);
    const count = fitting(whole.readings);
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
}
