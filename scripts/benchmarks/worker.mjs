// A part of the benchmark in a process of its own, whose functions the main process calls.
import { fork } from "node:child_process";
import { once } from "node:events";

/** @typedef {Record<string, (...values: never[]) => unknown>} Functions */
/**
 * @template {Functions} F
 * @typedef {{ [Name in keyof F]: (...values: Parameters<F[Name]>) => Promise<Awaited<ReturnType<F[Name]>>> }} Remote
 */

/**
 * Called in the worker.
 * @template {Functions} F
 * @param {F} functions
 */
export function serve(functions) {
  process.on("disconnect", () => process.exit());
  process.on("message", async (/** @type {{ id: number, name: string, values: never[] }} */ { id, name, values }) => {
    process.send?.({ id, result: await functions[name]?.(...values) });
  });
  return functions;
}

/**
 * @param {string} file in this folder
 * @returns {{ pid: number, call: unknown, stop(): Promise<unknown> }} `call` is a `Remote` of what the file serves
 */
export function startWorker(file) {
  const child = fork(new URL(file, import.meta.url));
  const exited = once(child, "exit");
  /** @type {Map<number, Call>} */
  const pending = new Map();
  let calls = 0;
  child.on("message", (/** @type {{ id: number, result: unknown }} */ { id, result }) => {
    pending.get(id)?.resolve(result);
    pending.delete(id);
  });
  void exited.then(() => {
    for (const { reject } of pending.values()) reject(new Error(`${file} has ended.`));
  });
  /** @type {(_: object, name: string) => (...values: unknown[]) => Promise<unknown>} */
  const get =
    (_, name) =>
    (...values) =>
      new Promise((resolve, reject) => {
        pending.set(++calls, { resolve, reject });
        child.send({ id: calls, name, values });
      });
  const stop = () => {
    pending.clear();
    child.kill();
    return exited;
  };
  return { pid: child.pid ?? 0, call: new Proxy({}, { get }), stop };
}

/** @typedef {{ resolve(result: unknown): void, reject(error: Error): void }} Call */
