import { until } from "../../dist/cli/lifetime.js";

/**
 * @param {string} what
 * @param {() => boolean | Promise<boolean>} condition
 */
export async function waitFor(what, condition, seconds = 90) {
  if (await until(condition, AbortSignal.timeout(seconds * 1000))) return;
  throw new Error(`Waited ${seconds} s in vain for ${what}.`);
}
