// The hook with which `oadr lab vtn` works our own VTN, through its API. Usage: node lab-vtn-hook.mjs HOME
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";

const read = (name) => readFileSync(join(process.argv[2], name), "utf8").trim();
const { port } = JSON.parse(read("oadr.json")).api;

async function api(method, path, body) {
  const headers = { authorization: `Bearer ${read("api-token")}`, ...(body && { "content-type": "application/json" }) };
  const response = await new Promise((resolve, reject) => {
    request({ host: "127.0.0.1", port, method, path: `/v1${path}`, headers }, resolve)
      .on("error", reject)
      .end(body && JSON.stringify(body));
  });
  const answer = await json(response);
  if (response.statusCode < 300) return answer;
  throw Object.assign(new Error(answer.message), { status: response.statusCode });
}

const { action, text: _, answers: __, venID, ...fields } = await json(process.stdin);
const [ven, event] = [`/vens/${encodeURIComponent(venID)}`, `/events/${encodeURIComponent(fields.eventID)}`];

const actions = {
  async enrol({ fingerprint, profile }) {
    // 2.0a has neither registration nor signatures.
    const details = profile === "2.0a" && { outOfBand: { profile }, signatures: "off" };
    await api("POST", "/vens", { venID, fingerprint, ...details }).catch((error) => {
      if (error.status !== 409) throw error;
    });
  },
  async "create-event"({ resourceID, ...content }) {
    await api("POST", "/events", { vens: [venID], ...content, eiTarget: resourceID && { resourceID: [resourceID] } });
  },
  async "modify-event"({ signals }) {
    await api("PATCH", event, { signals, version: (await api("GET", event)).version });
  },
  "cancel-event": () => api("POST", `${event}/cancellation`, {}),
  async "read-opt"() {
    const { recipients } = await api("GET", `${event}/recipients`);
    console.log(recipients.find((each) => each.venID === venID)?.optType ?? "none");
  },
  "request-report"({ reportName: report, once, ...periods }) {
    const mode = once ? "once" : periods.from ? "history" : "periodic";
    return api("POST", "/report-requests", { vens: [venID], report, mode, ...periods });
  },
  async "cancel-report"() {
    const { requests } = await api("GET", `/report-requests?venID=${encodeURIComponent(venID)}`);
    for (const { requestID } of requests) await api("DELETE", `/report-requests/${requestID}`);
  },
  "request-reregistration": () => api("POST", `${ven}/reregistration`, {}),
  "cancel-registration": () => api("DELETE", `${ven}/registration`),
};

await actions[action](fields).catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
