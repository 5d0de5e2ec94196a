// Whole runs of the lab, and their reports in a form that a test can list.
import { readBundle } from "../../../src/device/bundle.js";
import { venCases } from "../../../src/lab/cases/ven/all.js";
import { declarationOf } from "../../../src/lab/declaration.js";
import type { LabReport } from "../../../src/lab/results.js";
import { runCases } from "../../../src/lab/run.js";
import { openVenLab } from "../../../src/lab/ven/open.js";
import { labDirectory } from "../bench.js";

/** A peer that is silent costs `timeout` for each case that notices. */
export const limits = { timeout: 4000, silence: 600, wait: 20_000 };

/** Starts a device from the lab's bundle, and gives what a hook can then do to it. */
export type Device = (bundle) => Promise<{ stop(): Promise<unknown> }>;

/** A hook that can do these things, and says so of any other. */
export function hookFor(actionsNow) {
  const perform = async (action) => {
    const actions = actionsNow();
    if (!actions[action.action]) throw new Error("The hook cannot do that.");
    return String((await actions[action.action](action)) ?? "");
  };
  return { isPerson: false, perform };
}

/** Every case for a VEN, with a hook that switches the device on and off. */
export async function runOnDevice(device: Device, declaration, { signal, anyLogin = false }): Promise<LabReport> {
  let running: Awaited<ReturnType<Device>>;
  const stop = async () => {
    await running?.stop();
    running = undefined;
  };
  const restart = async () => {
    await stop();
    running = await device({ ...(await readBundle(directions.bundle)), directory: directions.bundle });
  };
  const { ven, directions } = await openVenLab({
    ...{ limits, signal, anyLogin, transport: "xmpp", host: "localhost", ports: { xmpp: 0, directTls: 0, https: 0 } },
    directory: await labDirectory(),
    declared: declarationOf("VEN", declaration),
    actor: hookFor(() => ({ ...running, start: restart, restart, register: restart, stop })),
  });
  return runCases(ven, venCases).finally(stop);
}

/** Such as "xmpp.presence shall 7.4.5.5". */
export const findingsIn = ({ cases }: LabReport): string[] =>
  cases.flatMap(({ name, findings }) => findings.map(({ level, rule }) => `${name} ${level} ${rule}`));

/** The cases that were not run, under the pattern that their reason matches, or else under that reason. */
export function notRunIn({ cases }: LabReport, reasons: Record<string, RegExp>): Record<string, string[]> {
  const groups = {};
  for (const { name, reason } of cases.filter(({ verdict }) => verdict === "not-run")) {
    const key = Object.keys(reasons).find((each) => reasons[each].test(reason)) ?? reason;
    groups[key] = [...(groups[key] ?? []), name];
  }
  return groups;
}
