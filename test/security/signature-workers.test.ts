import { Worker } from "node:worker_threads";
import { expect, onTestFinished, test, vi } from "vitest";
import { SignatureError } from "../../src/security/signature/types.js";
import { SignatureWorkers } from "../../src/security/signature/workers.js";
import { start } from "../support/oadr.js";
import { edit } from "../xml/documents.js";
import { identity, NOW, payloadIn, poll, signedBy, verified } from "./signers.js";

const [site, other] = [await identity("ecc"), await identity("ecc")];
const signing = (bytes = poll()) => ({ bytes, key: site.key, cert: site.cert, now: NOW });
const verifying = (xml, signer = site) => ({ bytes: Buffer.from(xml), certificates: [signer.der], fingerprints: [] });
const crowded = (elements) => edit(signedBy(site), "site-17", "<a/>".repeat(elements));

function pool(limits = {}) {
  const workers = new SignatureWorkers(limits);
  onTestFinished(() => workers.stop());
  return workers;
}

/** The order in which jobs end, by their indexes. */
async function endings(jobs) {
  const order = [];
  await Promise.all(jobs.map((job, index) => job.catch(() => {}).then(() => order.push(index))));
  return order;
}

test("each of many jobs gets its own answer", async () => {
  const workers = pool();
  const names = Array.from({ length: 200 }, (_, index) => `site-${index}`);
  const round = async (name) => workers.verify(verifying(await workers.sign(signing(poll(name)))));
  const results = await Promise.all(names.map(round));
  expect(results.map(({ covered }) => payloadIn(covered).venID)).toEqual(names);
  expect(results[0].signer).toEqual(site.der);
});

test("a refusal keeps its class and its code", async () => {
  const error = await pool()
    .verify(verifying(signedBy(other)))
    .catch((error) => error);
  expect(error).toBeInstanceOf(SignatureError);
  expect(error).toMatchObject({ code: "signer", message: expect.stringContaining("SignatureValue") });
});

test("rule 514 (VTN, VEN): the timestamp is of the signing, not of the joining of the queue", async () => {
  const workers = pool();
  const large = poll("x".repeat(100_000));
  const jobs = [workers.sign(signing(large)), workers.verify(verifying(crowded(50_000))).catch(() => {})];
  const last = workers.sign(signing(large));
  const queued = performance.now();
  const waited = await jobs[0].then(() => Math.floor(performance.now() - queued));
  expect(verified(await last, site).timestamp).toBeGreaterThanOrEqual(NOW + waited);
});

test("huge payloads do not hold up a small one", async () => {
  const workers = pool();
  const huge = verifying(crowded(100_000));
  await workers.sign(signing());
  const order = await endings([...[1, 2, 3].map(() => workers.verify(huge)), workers.sign(signing())]);
  expect(order.at(-1)).toBe(2);
});

test("peers take turns", async () => {
  const workers = pool();
  const xml = crowded(20_000);
  const jobs = [site, site, site, site, other].map((peer) => workers.verify(verifying(xml, peer)));
  expect(await endings(jobs)).toEqual([0, 1, 4, 2, 3]);
});

test("a job that passes the memory cap fails alone", async () => {
  const workers = pool({ memoryMiB: 48 });
  const [huge, next] = [workers.verify(verifying(crowded(900_000))), workers.sign(signing(poll("x".repeat(100_000))))];
  await expect(huge).rejects.toMatchObject({ name: "SignatureError", message: expect.stringContaining("48 MiB") });
  expect(verified(await next, site).signer).toEqual(site.der);
});

test("a job that passes the time cap fails alone", async () => {
  const workers = pool();
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  const [slow, next] = [workers.verify(verifying(crowded(900_000))), workers.sign(signing(poll("x".repeat(100_000))))];
  vi.advanceTimersByTime(30_000).useRealTimers();
  await expect(slow).rejects.toMatchObject({ name: "SignatureError", message: expect.stringContaining("30000 ms") });
  expect(verified(await next, site).signer).toEqual(site.der);
});

test("a thread that dies fails the job that it was running, and no other", async () => {
  const posted = vi.spyOn(Worker.prototype, "postMessage");
  onTestFinished(() => posted.mockRestore());
  const workers = pool();
  const jobs = Promise.allSettled([1, 2, 3].map(() => workers.sign(signing())));
  await posted.mock.contexts[0].terminate();
  const [first, ...rest] = await jobs;
  expect(first.reason).toMatchObject({ name: "SignatureError", message: expect.stringContaining("thread ended") });
  expect(rest.map(({ status }) => status)).toEqual(["fulfilled", "fulfilled"]);
});

test("stopping loses no job, before or after", async () => {
  const workers = pool();
  const before = workers.sign(signing());
  const stopped = workers.stop();
  const during = before.then(() => workers.sign(signing()));
  await stopped;
  const all = await Promise.all([before, during, workers.sign(signing())]);
  expect(all.map((bytes) => verified(bytes, site).signer)).toEqual([site.der, site.der, site.der]);
});

test("from dist, a process waits for its jobs, ends by itself, and loads no xml-crypto in its main thread", async () => {
  const script = `
    import { createRequire } from "node:module";
    import { signatureWorkers } from "${new URL("../../dist/security/signature/workers.js", import.meta.url)}";
    const job = JSON.parse(process.env.JOB);
    for (const _ of [1, 2]) console.log(JSON.stringify(String(await signatureWorkers.sign({ ...job, bytes: Buffer.from(job.bytes) }))));
    console.log(JSON.stringify(Object.keys(createRequire(process.execPath).cache).filter((path) => /xml-crypto/.test(path))));`;
  const env = { ...process.env, JOB: JSON.stringify(signing()) };
  const program = start(process.execPath, ["--input-type=module", "-e", script], { env });
  expect(await program.exited, program.stderr).toBe(0);
  const [, second, loaded] = program.lines();
  expect([verified(second, site).signer, loaded]).toEqual([site.der, []]);
});
