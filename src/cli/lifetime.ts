import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";

/** Aborts at the first signal to stop. A second one ends the process at once. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.on(name, () => (controller.signal.aborted ? process.exit(1) : controller.abort()));
  }
  return controller.signal;
}

export async function untilStopped(signal: AbortSignal): Promise<void> {
  // Signal handlers alone do not keep Node running.
  const keepAlive = setInterval(() => {}, 2 ** 30);
  if (!signal.aborted) await once(signal, "abort");
  clearInterval(keepAlive);
}

/** Resolves with false if `signal` aborts first. */
export async function until(condition: () => boolean | Promise<boolean>, signal: AbortSignal): Promise<boolean> {
  for (let pause = 10; !(await condition()); pause = Math.min(500, pause * 1.3)) {
    if (signal.aborted) return false;
    await sleep(pause);
  }
  return true;
}
