// The hook with which `oadr lab vtn` works our own VTN, through its API. Usage: node lab-vtn-hook.mjs HOME
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";

const read = (name = "") => readFileSync(join(process.argv[2], name), "utf8").trim();
const { port } = JSON.parse(read("oadr.json")).api;
const CONFLICT = 409;

/** @param {object} [body] */
async function api(method = "GET", path = "", body = undefined) {
  const headers = { authorization: `Bearer ${read("api-token")}`, ...(body && { "content-type": "application/json" }) };
  const outgoing = request({ host: "127.0.0.1", port, method, path: `/v1${path}`, headers });
  const [response] = await once(outgoing.end(body && JSON.stringify(body)), "response");
  const answer = JSON.parse(await text(response));
  // A VEN that is enrolled stays so between runs.
  if (response.statusCode < 300 || (response.statusCode === CONFLICT && path === "/vens")) return answer;
  console.error(answer.message);
  process.exit(1);
}

const { action, text: _, answers: __, venID, ...fields } = JSON.parse(await text(process.stdin));
const [ven, event] = [`/vens/${encodeURIComponent(venID)}`, `/events/${encodeURIComponent(fields.eventID)}`];

/** @type {Record<string, () => Promise<unknown>>} */
const actions = {
  enrol() {
    const { fingerprint, profile } = fields;
    // 2.0a has neither registration nor signatures.
    const details = profile === "2.0a" && { outOfBand: { profile }, signatures: "off" };
    return api("POST", "/vens", { venID, fingerprint, ...details });
  },
  "create-event"() {
    const { resourceID, ...content } = fields;
    return api("POST", "/events", { vens: [venID], ...content, eiTarget: resourceID && { resourceID: [resourceID] } });
  },
  "modify-event": async () =>
    api("PATCH", event, { signals: fields.signals, version: (await api("GET", event)).version }),
  "cancel-event": () => api("POST", `${event}/cancellation`, {}),
  "read-opt": async () => console.log((await api("GET", `${event}/recipients`)).recipients[0].optType ?? "none"),
  "request-report"() {
    const { reportName: report, once: isOnce, ...periods } = fields;
    const mode = isOnce ? "once" : periods.from ? "history" : "periodic";
    return api("POST", "/report-requests", { vens: [venID], report, mode, ...periods });
  },
  async "cancel-report"() {
    const { requests } = await api("GET", `/report-requests?venID=${encodeURIComponent(venID)}`);
    for (const { requestID } of requests) await api("DELETE", `/report-requests/${requestID}`);
  },
  "request-reregistration": () => api("POST", `${ven}/reregistration`, {}),
  "cancel-registration": () => api("DELETE", `${ven}/registration`),
};

await actions[action]();
