// Push beside polling: how late an event reaches real VENs, and the bytes on their lines.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { HttpVenTransport, memoryVenStore, Ven, XmppVenTransport } from "../../dist/device/index.js";
import { serverRootsFile } from "../../dist/pki/development-pki.js";
import { freeBasePort } from "../../dist/server/free-ports.js";
import { Line } from "../rig/line.mjs";
import { waitFor } from "../rig/wait.mjs";
import { byTurns, median, now } from "./measure.mjs";
import { EVENT } from "./payloads.mjs";
import { identitiesOf, prepareHome, startVtn } from "./sides.mjs";

/** @import { Identity } from "./light-vens.mjs" */
/** @import { Home } from "../../dist/server/home.js" */
/** @typedef {typeof WAYS[number]} Way */

const WAYS = /** @type {const} */ (["XMPP", "HTTP push", "HTTP pull"]);
const PINGS_AN_HOUR = 60;
/** The VEN adds up to a tenth to each period. */
const MEAN_JITTER = 1.05;

class Site {
  /** @type {Line[]} */
  lines = [];
  heardAt = 0;
  answers = 0;
  /** Polls that have been answered with nothing, and whether one is out. */
  emptyPolls = 0;
  isPolling = false;
  hasMetadata = false;

  get bytes() {
    return this.lines.reduce((total, { bytes }) => total + bytes, 0);
  }

  /** @param {number} port */
  lineTo(port) {
    const line = new Line(port);
    this.lines.push(line);
    return line.open();
  }

  /** @param {Home} home @param {Way} way @param {Identity} identity @param {number} [pingSeconds] */
  async start({ paths, config }, way, { cert, key }, pingSeconds = 86_400) {
    const credentials = { cert, key, ca: await readFile(serverRootsFile(paths.pki), "utf8"), host: "127.0.0.1" };
    const port = await this.lineTo(way === "XMPP" ? config.xmpp.port : (config.http?.port ?? 0));
    const own = way === "HTTP push" ? await freeBasePort() : undefined;
    const push = own ? { host: "127.0.0.1", port: own, url: `https://127.0.0.1:${await this.lineTo(own)}` } : undefined;
    const transport =
      way === "XMPP"
        ? new XmppVenTransport({ ...credentials, domain: config.xmpp.domain, port, pingSeconds })
        : new HttpVenTransport({ ...credentials, url: `https://localhost:${port}`, push });
    const ven = new Ven({ transport, store: memoryVenStore() });
    ven.on("event", () => (this.heardAt = now()));
    ven.on("response", () => this.answers++);
    ven.on("trace", ({ direction, kind }) => {
      if (direction === "out" && kind === "oadrRegisteredReport") this.hasMetadata = true;
      if (this.isPolling && kind === "oadrResponse") this.emptyPolls++;
      this.isPolling = kind === "oadrPoll";
    });
    await ven.start();
    await waitFor("a VEN to register", () => this.hasMetadata);
    return () => ven.stop().then(() => this.lines.map((line) => line.close()));
  }
}

/** The bytes of one step that repeats by itself. @param {Site} site @param {() => number} steps */
async function bytesOfStep(site, steps) {
  const next = async () => {
    const before = steps();
    await waitFor("an idle exchange", () => steps() > before);
    return { bytes: site.bytes, steps: steps() };
  };
  await next();
  const [from, to] = [await next(), await next()];
  return (to.bytes - from.bytes) / (to.steps - from.steps);
}

/**
 * @param {string} directory
 * @param {{ runs: number, sites: number, pollSeconds: number }} size
 * @param {import("./sides.mjs").AtEnd} atEnd
 * @returns {Promise<import("./measure.mjs").Figure[]>}
 */
export async function transportFigures(directory, { runs, sites: count, pollSeconds }, atEnd) {
  const home = await prepareHome(join(directory, "ways"), 3 * count + 1, { pollSeconds, allowPushTo: ["loopback"] });
  const identities = await identitiesOf(home);
  const { call } = await startVtn(home, atEnd);
  /** @param {Way} way @param {number} [pingSeconds] */
  const newSite = async (way, pingSeconds) => {
    const [identity, site] = [/** @type {Identity} */ (identities.pop()), new Site()];
    await call("POST", "/vens", { venID: identity.venID, fingerprint: identity.fingerprint });
    atEnd(await site.start(home, way, identity, pingSeconds));
    return Object.assign(site, { venID: identity.venID });
  };
  const fleets = [];
  for (const way of WAYS) {
    const sites = [];
    while (sites.length < count) sites.push(await newSite(way));
    fleets.push({ way, sites });
  }
  const [pinger, poller] = [await newSite("XMPP", 1), /** @type {Site} */ (fleets[2]?.sites[0])];
  const ping = await bytesOfStep(pinger, () => Math.floor((pinger.lines[0]?.turns ?? 0) / 2));
  const poll = await bytesOfStep(poller, () => poller.emptyPolls);
  const period = pollSeconds * MEAN_JITTER * 1000;

  /** @param {{ way: Way, sites: (Site & { venID: string })[] }} fleet */
  const eventFor = async ({ way, sites }) => {
    const idleOrNot = (/** @type {Site} */ site) => site.bytes - site.emptyPolls * poll;
    // Events are hours apart, so a push finds no connection open.
    if (way === "HTTP push") for (const { lines } of sites) for (const line of lines) line.cut();
    // The operator does not know where in its period a VEN is, so each has its own event at its own moment.
    const one = async (/** @type {Site & { venID: string }} */ site, /** @type {number} */ index) => {
      const spread = way === "HTTP pull" ? period : 20 * sites.length;
      await new Promise((resolve) => setTimeout(resolve, (spread * (index + 0.5)) / sites.length));
      const [eventID, before, answers, began] = [crypto.randomUUID(), idleOrNot(site), site.answers, now()];
      await call("POST", "/events", { ...EVENT, eventID, vens: [site.venID] });
      await waitFor("an answer", () => site.answers > answers && !site.isPolling);
      const cost = { delay: site.heardAt - began, bytes: idleOrNot(site) - before };
      await call("POST", `/events/${eventID}/cancellation`, {});
      await waitFor("a cancellation", () => site.answers > answers + 1);
      return cost;
    };
    return Promise.all(sites.map(one));
  };
  const results = await byTurns(runs, ...fleets.map((fleet) => () => eventFor(fleet)));
  const idle = [PINGS_AN_HOUR * ping, undefined, (3_600_000 / period) * poll];
  return WAYS.flatMap((way, index) => {
    const costs = results[index]?.flat() ?? [];
    const [delays, name] = [
      costs.map(({ delay }) => delay),
      way === "HTTP pull" ? `${way} every ${pollSeconds} s` : way,
    ];
    const hour = idle[index];
    return [
      { name: `${name}: event created until the VEN has it, median`, unit: "ms", ours: median(delays) },
      { name: `${name}: the same, longest`, unit: "ms", ours: Math.max(...delays) },
      { name: `${name}: bytes for an event and its answer`, unit: "B", ours: median(costs.map(({ bytes }) => bytes)) },
      ...(hour === undefined ? [] : [{ name: `${name}: bytes in an idle hour`, unit: "B", ours: hour }]),
    ];
  });
}
