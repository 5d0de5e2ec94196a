// The live path from a bundle to its VTN.
import type { X509Certificate } from "node:crypto";
import { type BundleSettings, portFor } from "../device/bundle.js";
import { transportIn } from "../device/open-ven.js";
import type { Identity } from "../pki/credential-files.js";
import { SECOND } from "../protocol/time.js";
import { Dialler } from "../transport/dialler.js";
import { withoutBrackets } from "../transport/sockets.js";
import { addressOf, type Found, findServers } from "../transport/xmpp/servers.js";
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

interface Result {
  findings: Finding[];
  ahead?: number;
}

/** The transport that the VEN does not use is tried too, and gives warnings at most. */
export async function examinePath(traveller: Traveller, limit: number): Promise<Finding[]> {
  const { settings } = traveller;
  const inUse = transportIn({ settings }, {}) === "xmpp" ? "XMPP" : "HTTP";
  // Rule 405: a VEN that is registered out of band is served where it was last heard.
  const isTried = (transport: Route["transport"]): boolean => transport === inUse || !settings.outOfBand;
  const { xmpp, http } = settings;
  const [overXmpp, overHttp] = await Promise.all([
    xmpp && isTried("XMPP") ? examineXmpp(xmpp, traveller, limit) : [],
    http && isTried("HTTP") ? examineRoutes([httpRoute(http, limit)], traveller, limit) : [],
  ]);
  const judged = (transport: Route["transport"], results: Result[]): Finding[] =>
    results.flatMap(({ findings }) => (transport === inUse ? findings : findings.map(atMostWarning)));
  const ahead = [...overXmpp, ...overHttp].find((each) => each.ahead !== undefined)?.ahead;
  return [
    ...judged("XMPP", overXmpp),
    ...judged("HTTP", overHttp),
    ...about("this device", { clock: judgeSkew(ahead, settings) }),
  ];
}

/** While one server is sound the VEN works, so the others give warnings at most. */
async function examineRoutes(routes: Route[], traveller: Traveller, limit: number): Promise<Result[]> {
  const results = await Promise.all(
    routes.map(async (route) => {
      const { ahead, ...verdicts } = await examineRoute(route, traveller, limit);
      return { ahead, findings: about(`${route.transport} ${addressOf(route.port)}`, verdicts) };
    }),
  );
  const isServed = results.some(({ findings }) => findings.every(({ status }) => status !== "fault"));
  return isServed ? results.map((each) => ({ ...each, findings: each.findings.map(atMostWarning) })) : results;
}

async function examineXmpp(
  xmpp: NonNullable<BundleSettings["xmpp"]>,
  traveller: Traveller,
  limit: number,
): Promise<Result[]> {
  const { domain: name, proxy } = xmpp;
  // The lookup has a limit of its own, after which a VEN dials the domain.
  const unending = new AbortController().signal;
  const found = await attempt(() => findServers({ ...xmpp, port: portFor(xmpp.tls, xmpp) }, unending));
  const routes = (found instanceof Error ? [] : found.servers).map(({ host, port: number, tls }): Route => {
    const port = { name, host, port: number, proxy, startTls: tls === "starttls" };
    const visit = (dialler: Dialler): Promise<Visit> => visitXmpp(port, dialler, xmpp, limit);
    return { transport: "XMPP", port, nameSetting: "xmpp.domain", visit };
  });
  const findings = about(`XMPP ${name}`, { "SRV records": judgeLookup(found) });
  return [{ findings }, ...(await examineRoutes(routes, traveller, limit))];
}

function judgeLookup(found: Found | Error): Verdict | undefined {
  const instead = "or name the servers in xmpp.servers of ven.json.";
  if (found instanceof Error)
    return fault(found.message, `Check xmpp.domain and xmpp.tls with the VTN's operator, ${instead}`);
  if (found.lookup === undefined) return undefined;
  return found.lookupFailed ? warning(found.lookup, `Give this device a DNS server, ${instead}`) : ok(found.lookup);
}

function httpRoute(http: NonNullable<BundleSettings["http"]>, limit: number): Route {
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
  return { transport: "HTTP", port, nameSetting: "http.url", visit };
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
