// A fan-out that is signed in both directions beside an unsigned one, and how long others wait meanwhile.
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { signersToPin } from "../../dist/fleet/access.js";
import { readCertificates } from "../../dist/pki/certificate-file.js";
import { verifyPayload } from "../../dist/security/signature/verify.js";
import { fanOut } from "./events.mjs";
import { byTurns, median, now, verify } from "./measure.mjs";
import { prepareHome, startBystander, startOurs } from "./sides.mjs";

/** @import { Figure } from "./measure.mjs" */
/** @import { AtEnd } from "./sides.mjs" */
/** @typedef {{ time: number, cpu: number, api: number[], ping: number[] }} Run in milliseconds */

/** The milliseconds from one answer to the next request. */
const PROBE_GAP = 10;

/**
 * @param {() => Promise<unknown>} request
 * @param {AbortSignal} over
 */
async function delaysOf(request, over) {
  const delays = [];
  do {
    const began = now();
    await request();
    delays.push(now() - began);
    await sleep(PROBE_GAP);
  } while (!over.aborted);
  return delays;
}

/**
 * Resolves with a function that runs one fan-out.
 * @param {string} directory
 * @param {"required" | "off"} signatures
 * @param {number} count
 * @param {AtEnd} atEnd
 * @returns {Promise<() => Promise<Run>>}
 */
async function startSide(directory, signatures, count, atEnd) {
  const home = await prepareHome(join(directory, `signatures-${signatures}`), count + 1, { signatures });
  const ours = await startOurs(home, atEnd);
  await ours.grow(count);
  const bystander = await startBystander(home, atEnd);
  const signers = await signersToPin(home);
  const certificates = signers ? readCertificates(signers).map(({ raw }) => raw) : [];
  return async () => {
    /** @type {number[][]} */
    let delays = [];
    const { time, cpu } = await fanOut(ours, count, async (over) => {
      const requests = [() => ours.call("GET", "/vens/site-1"), () => bystander.ping()];
      delays = await Promise.all(requests.map((request) => delaysOf(request, over)));
    });
    const { distributions, signed, last } = await ours.vens.takeReceipts();
    verify("the distributions of an event and its cancellation", distributions, 2 * count);
    verify("the signed ones", signed, signatures === "off" ? 0 : distributions);
    if (signed > 0) verifyPayload({ bytes: Buffer.from(last, "latin1"), certificates, fingerprints: [] });
    const [api = [], ping = []] = delays;
    return { time, cpu, api, ping };
  };
}

/**
 * @param {string} directory
 * @param {{ vens: number, runs: number }} size
 * @param {AtEnd} atEnd
 * @returns {Promise<Figure[]>}
 */
export async function signatureFigures(directory, { vens, runs }, atEnd) {
  const count = vens / 10;
  const signedRun = await startSide(directory, "required", count, atEnd);
  const plainRun = await startSide(directory, "off", count, atEnd);
  const [signed = [], plain = []] = await byTurns(runs, signedRun, plainRun);
  /** @type {(name: string, of: (run: Run) => number) => Figure} */
  const figure = (name, of) => ({ name, unit: "ms", ours: median(signed.map(of)), baseline: median(plain.map(of)) });
  return [
    figure(`Signed against unsigned: event created until ${count} opts are on disk`, ({ time }) => time),
    figure("Signed against unsigned: VTN CPU time for that", ({ cpu }) => cpu),
    figure("Signed against unsigned: an API request meanwhile, median", ({ api }) => median(api)),
    figure("Signed against unsigned: an API request meanwhile, longest", ({ api }) => Math.max(...api)),
    figure("Signed against unsigned: an XMPP ping meanwhile, median", ({ ping }) => median(ping)),
    figure("Signed against unsigned: an XMPP ping meanwhile, longest", ({ ping }) => Math.max(...ping)),
  ];
}
