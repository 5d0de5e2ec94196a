import { getEventListeners } from "node:events";

const MOST_SPARE = 512;

/** Lends abort controllers. A new one costs more than the rest of a push, and outlives minor garbage collections. */
export class Controllers {
  private readonly spare: AbortController[] = [];

  take(): AbortController {
    return this.spare.pop() ?? new AbortController();
  }

  /** Only one that nothing listens to any longer is used again. */
  giveBack(controller: AbortController): void {
    const { signal } = controller;
    const isAsNew = !signal.aborted && getEventListeners(signal, "abort").length === 0;
    if (isAsNew && this.spare.length < MOST_SPARE) this.spare.push(controller);
  }
}
