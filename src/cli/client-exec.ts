// --exec: the command hears each change, and never misses where a signal has ended up.
import { join } from "node:path";
import { backOffDelay } from "../protocol/clock.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import { isoTime, MINUTE, SECOND } from "../protocol/time.js";
import { replaceFile } from "../store/files/atomic-file.js";
import { readJsonFile } from "../store/files/json-file.js";
import { signalNamedBy } from "../ven/signal-key.js";
import type { Ven } from "../ven/ven.js";
import { feed } from "./client-feed.js";
import { LINE_END } from "./client-input.js";
import { type Change, ChangeQueue, MOST_WAITING, signalOf } from "./client-queue.js";
import type { Shell } from "./client-shell.js";
import { say } from "./output.js";

const RETRY = { first: 4 * SECOND, longest: 10 * MINUTE };

export interface ExecOptions {
  command: string;
  /** In milliseconds. */
  timeout: number;
  stateDirectory: string;
}

export class Exec {
  readonly queue: ChangeQueue;
  private readonly file: string;
  /** The signals that the command may have acted on, until it has dealt with their end. They are kept on disk. */
  private unfinished = new Set<string>();
  private readonly latest = new Map<string, { change: Change; failures: number }>();

  private constructor(
    private readonly ven: Ven,
    private readonly shell: Shell,
    private readonly options: ExecOptions,
  ) {
    this.file = join(options.stateDirectory, "exec.json");
    this.queue = new ChangeQueue(
      (change) => this.run(change),
      () => say(`--exec is ${MOST_WAITING} changes behind. The oldest are passed over, but for each signal's latest.`),
    );
  }

  static async open(ven: Ven, shell: Shell, options: ExecOptions): Promise<Exec> {
    const exec = new Exec(ven, shell, options);
    const saved = await readJsonFile(exec.file);
    if (saved !== undefined && !Array.isArray(saved)) {
      const fault = "is not a list of signals, and may be a newer openadr-xmpp's";
      throw new OadrError("conflict", `${exec.file} ${fault}. It is left as it is.`);
    }
    exec.unfinished = new Set(saved);
    return exec;
  }

  add(change: Change): void {
    const signal = signalOf(change);
    if (signal) this.latest.set(signal, { change, failures: 0 });
    this.queue.add(change);
  }

  /** Call it once the VEN has started and said what applies. Whatever else the command had begun has ended. */
  endUnfinished(): void {
    for (const signal of this.unfinished) {
      if (this.latest.has(signal)) continue;
      this.add({ type: "signal", at: isoTime(Date.now()), ...signalNamedBy(signal), signals: [] });
    }
  }

  private async run(change: Change): Promise<void> {
    const signal = signalOf(change);
    const isEnd = change.value === undefined;
    if (signal && !isEnd && !this.unfinished.has(signal)) await this.remember(() => this.unfinished.add(signal));
    const { output, fault } = await this.shell.run(this.options.command, change, this.options.timeout);
    if (fault) say(`--exec failed on the "${change.type}" line of ${change.at}. ${fault}`);
    if (signal && fault) this.retry(signal, change);
    else if (signal && isEnd) await this.remember(() => this.unfinished.delete(signal));
    await feed(this.ven, "--exec", output.split(LINE_END));
  }

  private retry(signal: string, change: Change): void {
    const latest = this.latest.get(signal);
    if (latest?.change !== change) return;
    const again = (): void => {
      if (this.latest.get(signal) === latest) this.queue.add(change);
    };
    setTimeout(again, backOffDelay(RETRY, latest.failures++)).unref();
  }

  private async remember(change: () => void): Promise<void> {
    change();
    await replaceFile(this.file, JSON.stringify([...this.unfinished])).catch((error: unknown) => {
      say(`${this.file} cannot be written: ${messageOf(error)}`);
    });
  }
}
