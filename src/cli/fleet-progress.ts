// On standard error: a bar on a terminal, and plain lines anywhere else.
import { Presets, SingleBar } from "cli-progress";
import type { Progress } from "../fleet/roster.js";
import { say } from "./output.js";

const LINE_EVERY = 5000;
const REDRAW_EVERY = 100;

const isTerminal = (): boolean => process.stderr.isTTY && process.env.TERM !== "dumb";

/** Shows a count out of `total`, and some text after it, for as long as `work` lasts. */
export async function showing<T>(
  label: string,
  total: number,
  look: () => { done: number; detail?: string },
  work: () => Promise<T>,
): Promise<T> {
  const view = isTerminal() ? bar(label, total) : lines(label, total);
  const show = (): void => {
    const { done, detail } = look();
    view.show(done, detail ? `, ${detail}` : "");
  };
  show();
  const timer = setInterval(show, view.every);
  try {
    return await work();
  } finally {
    clearInterval(timer);
    show();
    view.end?.();
  }
}

export const progress: Progress = {
  during(label, total, work) {
    let done = 0;
    return showing(
      label,
      total,
      () => ({ done }),
      () => work(() => done++),
    );
  },
};

interface View {
  every: number;
  show(done: number, detail: string): void;
  end?(): void;
}

function bar(label: string, total: number): View {
  const format = `${label.padEnd(12)} {bar} {value}/{total} in {duration_formatted}{detail}`;
  // With `linewrap` the library cuts a long line, and leaves the terminal's own settings alone.
  const single = new SingleBar({ format, barsize: 16, linewrap: true }, Presets.shades_classic);
  single.start(total, 0, { detail: "" });
  return { every: REDRAW_EVERY, show: (done, detail) => single.update(done, { detail }), end: () => single.stop() };
}

function lines(label: string, total: number): View {
  let last = "";
  const show = (done: number, detail: string): void => {
    const line = `${label}: ${done} of ${total}${detail}`;
    if (line !== last) say(line);
    last = line;
  };
  return { every: LINE_EVERY, show };
}
