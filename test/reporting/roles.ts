// Most report rules hold for both roles. A scenario runs with our VEN against a scripted VTN, and the other way round.
import { NOON } from "../support/fake-clock.js";
import { overEachNetwork } from "../support/network.js";
import { ScriptedVtn } from "../support/scripted-vtn.js";
import { World } from "../support/world.js";

const venID = "ven-1";

export const minuteOf = (time) => (new Date(time).getTime() - NOON) / 60_000;
export const at = (minute) => new Date(NOON + minute * 60_000).toISOString().replace(".000Z", "Z");
export const range = (from, until) => Array.from({ length: until - from }, (_, index) => from + index);

/** Power says which minute it is, and energy, from 100, which minute has just ended. */
export const power = { rID: "power", unit: "kW", read: ({ end }) => minuteOf(end) };
export const energy = { rID: "energy", unit: "Wh", read: ({ start }) => 100 + minuteOf(start) };
export const usage = (...points) => ({ reportName: "TELEMETRY_USAGE", points });

async function ourVen(network, reports, peer) {
  const vtn = await ScriptedVtn.start(network, { reports }, (scripted) => {
    scripted.answer = (payload) => peer.answer(payload);
  });
  return {
    stage: vtn,
    send: (payload) => vtn.push({ venID, ...payload }),
    received: vtn.received,
    ours: () => vtn.ven,
    request: (fields) => vtn.ven.requestReport(fields),
    offers: () => vtn.ven.vtnReports,
    readings: async () => vtn.ven.heard.reading,
    failures: () => vtn.ven.heard.error.map(({ message }) => message),
    restart: () => vtn.restartVen(),
    cancelRegistration: () =>
      vtn.push({ kind: "oadrCancelPartyRegistration", requestID: "end", registrationID: "registration-1", venID }),
    async register() {
      vtn.ven.register();
      await vtn.settle();
    },
  };
}

async function ourVtn(network, reports, peer) {
  const world = await World.start(network, { reports });
  const ven = await world.scriptedVen(venID, { registered: false });
  const usual = ven.answer;
  ven.answer = (payload) => peer.answer(payload) ?? usual(payload);
  await ven.register();
  return {
    stage: world,
    send: (payload) => ven.send({ venID, ...payload }),
    received: ven.pushes,
    ours: () => world.vtn,
    request: async (fields) => (await world.vtn.requestReport({ all: true, ...fields })).requestID,
    offers: () => world.vtn.reportOffers(),
    async readings() {
      const all = [];
      for await (const reading of world.vtn.readings()) all.push(reading);
      return all;
    },
    failures: () => world.logged.map(({ message }) => message),
    restart: () => world.restartVtn(),
    cancelRegistration: () =>
      ven.send({ kind: "oadrCancelPartyRegistration", requestID: "end", registrationID: ven.registrationID, venID }),
    async register() {
      ven.registrationID = (await ven.createRegistration()).registrationID;
    },
  };
}

/** An oadrReportRequest. By default it is for the power of TELEMETRY_USAGE, each minute from noon. */
export function reportRequest(reportRequestID, changes = {}) {
  const { report = "TELEMETRY_USAGE", rIDs = ["power"], every = "PT1M", back = every } = changes;
  const { dtstart = at(0), duration = "PT0S" } = changes;
  const specifierPayload = rIDs.map((rID) => ({ rID, readingType: "x-notApplicable" }));
  const periods = { granularity: every, reportBackDuration: back, reportInterval: { dtstart, duration } };
  return { reportRequestID, reportSpecifier: { reportSpecifierID: report, ...periods, specifierPayload } };
}

/** The other party, as a test speaks for it. */
class Peer {
  /** Overrides the usual answer to one of our payloads. */
  answer = (_payload) => undefined;

  got(kind) {
    return this.received.filter((payload) => payload.kind === kind);
  }

  advance(duration) {
    return this.stage.advance(duration);
  }

  ask(id, changes?) {
    return this.send({
      kind: "oadrCreateReport",
      requestID: "create",
      oadrReportRequest: [reportRequest(id, changes)],
    });
  }

  cancel(reportRequestID, reportToFollow = false) {
    return this.send({ kind: "oadrCancelReport", requestID: "cancel", reportRequestID, reportToFollow });
  }

  async record(...readings) {
    await this.ours().record(...readings);
    await this.stage.settle();
  }

  /** The data reports that have come, optionally for one request. */
  reports(id?) {
    const all = this.got("oadrUpdateReport").flatMap(({ oadrReport }) => oadrReport);
    return all.filter(({ reportRequestID }) => (id ?? reportRequestID) === reportRequestID);
  }

  /** Each report as a list of "minute rID value quality". */
  lines(id?) {
    const line = (dtstart, { rID, payloadBase, oadrDataQuality = "" }) =>
      `${minuteOf(dtstart)} ${rID} ${payloadBase.value ?? payloadBase.oadrOnline} ${oadrDataQuality}`.trim();
    return this.reports(id).map(({ intervals }) =>
      intervals.flatMap(({ dtstart, streamPayloadBase }) => streamPayloadBase.map((each) => line(dtstart, each))),
    );
  }

  offer(...oadrReport) {
    return this.send({ kind: "oadrRegisterReport", requestID: "offer", oadrReport });
  }

  /** Has our side ask for a report. Resolves with the standing request's ID. */
  async want(fields = {}) {
    const requestID = await this.request(fields);
    await this.stage.settle();
    return requestID;
  }

  /** What our side has asked for. */
  get asked() {
    return this.got("oadrCreateReport").flatMap(({ oadrReportRequest }) => oadrReportRequest);
  }

  /** Reports for a request, which by default is the latest. */
  update(intervals, changes = {}, { reportRequestID, reportSpecifier } = this.asked.at(-1)) {
    const { reportSpecifierID } = reportSpecifier;
    const times = { dtstart: intervals?.[0].dtstart, createdDateTime: this.stage.in(0) };
    const report = { ...times, intervals, reportRequestID, reportSpecifierID, ...changes };
    return this.send({ kind: "oadrUpdateReport", requestID: "update", oadrReport: [report] });
  }
}

export async function startPeer(role, network, reports = [], answer = (_payload) => undefined) {
  const peer = Object.assign(new Peer(), { answer });
  return Object.assign(peer, await (role === "VEN" ? ourVen : ourVtn)(network, reports, peer));
}

/** `role` is that of our side. `start` takes the reports that our side offers. */
export function inEachRole(name, suite) {
  overEachNetwork(name, (network) => {
    for (const role of ["VEN", "VTN"]) suite(role, (...rest) => startPeer(role, network(), ...rest));
  });
}

// What a scripted peer offers and reports.

const powerAttributes = { hertz: 50, voltage: 230, ac: true };
export const KW = {
  kind: "powerReal",
  itemDescription: "RealPower",
  itemUnits: "W",
  siScaleCode: "k",
  powerAttributes,
};
export const WH = { kind: "energyReal", itemDescription: "RealEnergy", itemUnits: "Wh", siScaleCode: "none" };

export function point(rID, changes = {}) {
  const oadrSamplingRate = { oadrMinPeriod: "PT1M", oadrMaxPeriod: "PT1H", oadrOnChange: true };
  return { rID, reportType: "usage", itemBase: KW, readingType: "Direct Read", oadrSamplingRate, ...changes };
}

export function metadata(reportSpecifierID, reportName, oadrReportDescription = [point("p")]) {
  const fixed = { duration: "PT2H", reportRequestID: "0", createdDateTime: at(0) };
  return { ...fixed, reportSpecifierID, reportName, oadrReportDescription };
}

export const TELEMETRY = metadata("live", "METADATA_TELEMETRY_USAGE");
export const HISTORY = metadata("log", "METADATA_HISTORY_USAGE");

export function interval(minute, value, { duration, ...details } = {}) {
  const payload = { kind: "oadrReportPayload", rID: "p", payloadBase: { kind: "payloadFloat", value }, ...details };
  return { dtstart: minute === undefined ? undefined : at(minute), duration, streamPayloadBase: [payload] };
}

export const codeOf = (answer) => answer.eiResponse.responseCode;

export const FEED =
  '<feed xmlns="http://www.w3.org/2005/Atom"><id>urn:example:feed</id><title>Flat 3 &amp; 4</title>' +
  "<updated>2027-07-05T12:00:00Z</updated></feed>";
