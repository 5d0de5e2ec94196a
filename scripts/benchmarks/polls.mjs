// What an empty poll costs the VTN.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { pkiFiles } from "../../dist/pki/development-pki.js";
import { freeBasePort } from "../../dist/server/free-ports.js";
import { byTurns, cpuTime, median, verify } from "./measure.mjs";
import { identitiesOf, prepareHome, startVtn } from "./sides.mjs";
import { startWorker } from "./worker.mjs";

/** @import { Remote } from "./worker.mjs" */

const POLLS_EACH = 40;

/**
 * @param {string} directory
 * @param {{ vens: number, runs: number }} size
 * @param {import("./sides.mjs").AtEnd} atEnd
 * @returns {Promise<import("./measure.mjs").Figure[]>}
 */
export async function pollFigures(directory, { vens, runs }, atEnd) {
  const home = await prepareHome(join(directory, "polls"), vens / 10);
  const [identities, files] = [await identitiesOf(home), pkiFiles(home.paths.pki)];
  const ca = await readFile(files.roots, "utf8");
  const vtn = await startVtn(home, atEnd);
  for (const { venID, fingerprint } of identities) await vtn.call("POST", "/vens", { venID, fingerprint });

  const [bare, barePort] = [startWorker("bare-https.mjs"), await freeBasePort()];
  atEnd(bare.stop);
  await /** @type {Remote<typeof import("./bare-https.mjs").functions>} */ (bare.call).start(files, barePort);

  /** Gives a measurement, in µs for each poll. @param {number} pid @param {number} port */
  const pollersOf = async (pid, port) => {
    const worker = startWorker("light-pollers.mjs");
    atEnd(worker.stop);
    const pollers = /** @type {Remote<typeof import("./light-pollers.mjs").functions>} */ (worker.call);
    await pollers.connect(identities, { port, ca, registers: pid === vtn.pid });
    const polls = POLLS_EACH * identities.length;
    return async (gzip = false) => {
      const before = cpuTime(pid);
      verify("the empty polls", await pollers.poll(POLLS_EACH, gzip), polls);
      return (1000 * (cpuTime(pid) - before)) / polls;
    };
  };
  const [ours, baseline] = [await pollersOf(vtn.pid, home.config.http?.port ?? 0), await pollersOf(bare.pid, barePort)];
  const [plain = 0, fixed, compressed = 0] = (await byTurns(runs, ours, baseline, () => ours(true))).map(median);
  return [
    { name: "VTN CPU time for an empty poll", unit: "µs", ours: plain, baseline: fixed, atMost: 2 },
    { name: "The same where the VEN asks for gzip", unit: "µs", ours: compressed, baseline: fixed },
  ];
}
