// The live path from a bundle to its VTN.
import type { X509Certificate } from "node:crypto";
import type { BundleSettings } from "../device/bundle.js";
import { transportIn } from "../device/open-ven.js";
import type { Identity } from "../pki/credential-files.js";
import { SECOND } from "../protocol/time.js";
import { Dialler } from "../transport/dialler.js";
import { inBrackets, withoutBrackets } from "../transport/sockets.js";
import { about, atMostWarning, attempt, type Finding, fault, ok, skipped, type Verdict, warning } from "./finding.js";
import { type Visit, visitHttp, visitXmpp } from "./login.js";
import { probe } from "./probe.js";
import { judgeShown, offerOf, type TlsPort } from "./tls-port.js";

const NOTICEABLE_SKEW = 10 * SECOND;

/** What could be read of a bundle. */
export interface Traveller {
  settings: BundleSettings;
  identity: Identity | undefined;
  roots: readonly X509Certificate[] | undefined;
}

interface Route {
  transport: "XMPP" | "HTTP";
  port: TlsPort;
  /** The key of ven.json that holds the name which the certificate must have. */
  nameSetting: string;
  visit(dialler: Dialler): Promise<Visit>;
}

/** The transport that the VEN does not use is tried too, and gives warnings at most. */
export async function examinePath(traveller: Traveller, limit: number): Promise<Finding[]> {
  const { settings } = traveller;
  const inUse = transportIn({ settings }, {}) === "xmpp" ? "XMPP" : "HTTP";
  // Rule 405: a VEN that is registered out of band is served where it was last heard.
  const routes = routesOf(settings, limit).filter(({ transport }) => transport === inUse || !settings.outOfBand);
  const results = await Promise.all(
    routes.map(async (route) => {
      const { host, port } = route.port;
      const { ahead, ...verdicts } = await examineRoute(route, traveller, limit);
      const findings = about(`${route.transport} ${inBrackets(host)}:${port}`, verdicts);
      return { ahead, findings: route.transport === inUse ? findings : findings.map(atMostWarning) };
    }),
  );
  const ahead = results.find((each) => each.ahead !== undefined)?.ahead;
  return [
    ...results.flatMap(({ findings }) => findings),
    ...about("this device", { clock: judgeSkew(ahead, settings) }),
  ];
}

function routesOf({ xmpp, http }: BundleSettings, limit: number): Route[] {
  const routes: Route[] = [];
  if (xmpp) {
    const { domain: name, host = withoutBrackets(name), proxy } = xmpp;
    const startTls = xmpp.tls === "starttls";
    const port = { name, host, port: startTls ? xmpp.port : xmpp.directTlsPort, proxy, startTls };
    const visit = (dialler: Dialler): Promise<Visit> => visitXmpp(port, dialler, xmpp, limit);
    routes.push({ transport: "XMPP", port, nameSetting: "xmpp.domain", visit });
  }
  if (http) {
    const url = new URL(http.url);
    const { hostname: name } = url;
    const port = {
      name,
      host: withoutBrackets(name),
      port: Number(url.port || 443),
      proxy: http.proxy,
      startTls: false,
    };
    const visit = (dialler: Dialler): Promise<Visit> => visitHttp(port, dialler, url, limit);
    routes.push({ transport: "HTTP", port, nameSetting: "http.url", visit });
  }
  return routes;
}

type Checked = Visit & Partial<Record<"port" | "cipher suites" | "expiry" | "chain" | "host name", Verdict>>;

async function examineRoute(route: Route, traveller: Traveller, limit: number): Promise<Checked> {
  const { port, nameSetting } = route;
  const reached = await probe(port, limit, () => undefined);
  if (reached instanceof Error) {
    const cure = `Check the ${port.proxy ? "proxy and the " : ""}address in ven.json, that the VTN runs, and the firewall (docs/firewalls.md).`;
    const why = skipped("The port does not answer.");
    return { port: fault(`It does not answer: ${reached.message}`, cure), "cipher suites": why, login: why };
  }
  const answers = ok(port.proxy ? "It answers, through the proxy." : "It answers.");
  const kind = port.startTls ? "STARTTLS" : "direct TLS";
  const cure = `Check ${nameSetting} in ven.json, and that this port is for ${kind}. If so, ask the operator for the suites of rule 67.`;
  const { suites, chains } = await offerOf(port, limit, cure);
  // A VEN offers both suites, and needs only the one that it prefers.
  const [chain] = chains;
  if (!chain) return { port: answers, "cipher suites": suites, login: skipped("There is no TLS to log in over.") };
  const shown = judgeShown(chain, port.name, traveller.roots, {
    expiry: "Ask the VTN's operator to renew the server's certificate.",
    chain:
      "Get the server's root, and any intermediates that it does not send, from the VTN's operator. Put them in ca.pem.",
    name: `Correct ${nameSetting} in ven.json, or ask the operator for a certificate with that name.`,
  });
  const isTrusted = Object.values(shown).every(({ status }) => status !== "fault");
  const visit = isTrusted ? await logIn(route, traveller) : { login: skipped("The server is not trusted.") };
  return { port: answers, "cipher suites": atMostWarning(suites), ...shown, ...visit };
}

async function logIn(route: Route, { settings, identity, roots }: Traveller): Promise<Visit> {
  if (!identity || !roots) return { login: skipped("It needs the certificate, its key and the roots.") };
  const { vtnFingerprints } = settings;
  const dialler = await attempt(() => new Dialler({ ...identity, ca: roots.join(""), vtnFingerprints }));
  if (dialler instanceof Error) return { login: fault(dialler.message, "Get a certificate that meets rule 68.") };
  const visit = await route.visit(dialler);
  const pin = /The server's certificate has the SHA-256 .*/.exec(visit.login.detail)?.[0];
  if (!pin) return visit;
  return {
    login: fault(pin, "Ask the operator for the server's fingerprints, and correct vtnFingerprints in ven.json."),
  };
}

function judgeSkew(ahead: number | undefined, { signatures }: BundleSettings): Verdict {
  if (ahead === undefined) return skipped("No server has told its time, by a Date header or by XEP-0202.");
  const skew = Math.abs(ahead);
  const signatureSkew = (signatures?.maxSkewSeconds ?? 300) * SECOND;
  const allowed = Math.min(NOTICEABLE_SKEW, signatureSkew);
  if (skew <= allowed) return ok(`It is within ${allowed / SECOND} s of the server's.`);
  const [side, effect] = ahead > 0 ? ["ahead of", "early"] : ["behind", "late"];
  const detail = `It is ${Math.round(skew / SECOND)} s ${side} the server's, so events start ${effect}`;
  const cure = "Set the clock, and keep it set with NTP. If it is right, tell the VTN's operator.";
  return skew > signatureSkew
    ? fault(`${detail} and signatures are stale (rule 514).`, cure)
    : warning(`${detail}.`, cure);
}
