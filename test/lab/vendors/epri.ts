// Our own VTN's services behind a transport in EPRI's manner, on an ordinary Prosody.
import { vtnCases } from "../../../src/lab/cases/vtn/all.js";
import { declarationOf } from "../../../src/lab/declaration.js";
import type { LabReport } from "../../../src/lab/results.js";
import { runCases } from "../../../src/lab/run.js";
import { openVtnLab } from "../../../src/lab/vtn/open.js";
import { XMPP_SERVICES } from "../../../src/lab/wire/xmpp-carrier.js";
import { readAuthority } from "../../../src/pki/development-pki.js";
import { HttpVtnTransport } from "../../../src/transport/http/vtn-transport.js";
import type { Vtn } from "../../../src/vtn/vtn.js";
import { EpriVtn, startVtn } from "../../transport/xmpp/imitations.js";
import { PASSWORD, startOrdinaryProsody } from "../../transport/xmpp/ordinary-prosody.js";
import { Rig } from "../../transport/xmpp/rig.js";
import { vtnActions } from "../actions.js";
import { labDirectory } from "../bench.js";
import { hookFor, limits } from "./runs.js";

function operatorOf(vtn: Vtn) {
  const actions = vtnActions(vtn);
  return hookFor(() => actions);
}

/** Every case for a VTN. The lab's two VENs are users of the server, and are enrolled. */
export async function runOnEpri({ signal, onTestFinished }): Promise<LabReport> {
  const rig = await new Rig().init({ externalServer: true });
  onTestFinished(await startOrdinaryProsody(rig, { globals: "", hosts: "" }));
  const epri = new EpriVtn(rig, onTestFinished);
  // Rule 507 asks for HTTP beside XMPP.
  const credentials = [await rig.issue({ usage: "server", hostNames: ["example.com"] })];
  const http = new HttpVtnTransport({ port: 0, interfaces: ["127.0.0.1"], credentials, ca: rig.ca, log: rig.log });
  await startVtn(rig, epri, { transports: [epri, http] }, onTestFinished);
  const services = Object.fromEntries(XMPP_SERVICES.map((service) => [service, `${epri.jid}/${service}`]));
  const { vtn } = await openVtnLab({
    ...{ limits, signal, transport: "xmpp", password: PASSWORD, roots: rig.ca, mayErase: true },
    directory: await labDirectory(),
    declared: declarationOf("VTN", { services }),
    xmpp: { host: "127.0.0.1", port: rig.xmpp.port, domain: "example.com", tls: "starttls" },
    identity: await rig.enrol({ commonName: "meter" }),
    second: await rig.enrol({ commonName: "user" }),
    issuer: await readAuthority(rig.home.paths.pki, "ecc"),
    actor: operatorOf(rig.vtn),
  });
  return runCases(vtn, vtnCases, { mayErase: true });
}
