import { mkdir, realpath } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../protocol/errors.js";
import { launch, type ProsodyLog, type ProsodyProcess } from "./launch.js";
import { locateProsody } from "./locate.js";
import { endLeftover } from "./pid-file.js";
import { CONFIG_FILE, checkTlsFiles, type ProsodySettings } from "./settings.js";

export type { ProsodyLog, ProsodySettings };

export interface RunningProsody {
  /** Absent from Prosody's death until its successor is listening, and after `stop`. */
  readonly pid: number | undefined;
  /** Has it read its certificates again. Its connections stay. */
  reload(): void;
  stop(): Promise<void>;
}

const FIRST_DELAY_MS = 250;
const LONGEST_DELAY_MS = 30_000;
/** A Prosody that ran this long was healthy, so its death starts the back-off afresh. */
const HEALTHY_AFTER_MS = 60_000;

/** Starts Prosody and keeps it running. The caller must be the only one to use `settings.directory`. */
export async function startProsody(settings: ProsodySettings, log: ProsodyLog): Promise<RunningProsody> {
  await checkTlsFiles(settings.tls);
  const command = await locateProsody((message) => log("info", message));
  await mkdir(settings.directory, { recursive: true, mode: 0o700 });
  // A leftover is known by its directory, however the path to it is spelt.
  const directory = await realpath(settings.directory);
  const leftover = await endLeftover(directory);
  if (leftover) log("info", `Ended the Prosody that an earlier run left behind (pid ${leftover}).`);

  const start = (): Promise<ProsodyProcess> => launch(command, CONFIG_FILE, { ...settings, directory }, log);
  return new Supervisor(await start(), start, log);
}

class Supervisor implements RunningProsody {
  readonly #stopping = new AbortController();
  readonly #watching: Promise<void>;
  #current: ProsodyProcess | undefined;
  #delayMs = FIRST_DELAY_MS;
  /** One that is starting may have read the files before they changed. */
  #isStale = false;

  constructor(
    first: ProsodyProcess,
    private readonly start: () => Promise<ProsodyProcess>,
    private readonly log: ProsodyLog,
  ) {
    this.#current = first;
    this.#watching = this.#watch();
  }

  get pid(): number | undefined {
    return this.#current?.pid;
  }

  reload(): void {
    this.#isStale = this.#current === undefined;
    this.#current?.reload();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#current?.stop();
    await this.#watching;
  }

  async #watch(): Promise<void> {
    while (this.#current) {
      const startedAt = performance.now();
      const how = await this.#current.ended;
      this.#current = undefined;
      if (this.#stopping.signal.aborted) return;
      if (performance.now() - startedAt > HEALTHY_AFTER_MS) this.#delayMs = FIRST_DELAY_MS;
      this.log("warn", `Prosody ended with ${how}. Restarting it.`);
      this.#current = await this.#restart();
      if (this.#isStale) this.reload();
      if (this.#stopping.signal.aborted) await this.#current?.stop();
      else this.log("info", `Prosody is running again (pid ${this.pid}).`);
    }
  }

  /** Tries until Prosody runs, or until `stop` is called. */
  async #restart(): Promise<ProsodyProcess | undefined> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      try {
        await sleep(this.#delayMs, undefined, { signal });
        this.#delayMs = Math.min(this.#delayMs * 2, LONGEST_DELAY_MS);
        return await this.start();
      } catch (error) {
        if (!signal.aborted) this.log("error", `${messageOf(error)}\nTrying again in ${this.#delayMs / 1000} s.`);
      }
    }
    return undefined;
  }
}
