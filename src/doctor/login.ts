// Logs in as a VEN, in ways that a VTN does not take for that VEN's arrival.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { client } from "@xmpp/client";
import type { BundleSettings } from "../device/bundle.js";
import { SECOND } from "../protocol/time.js";
import type { Dialler } from "../transport/dialler.js";
import { withoutBrackets } from "../transport/sockets.js";
import { configuredServices } from "../transport/xmpp/dialects/ven-options.js";
import { discoverServices } from "../transport/xmpp/discovery.js";
import type { Link } from "../transport/xmpp/link.js";
import { attribute, describeError, element, PING, type Stanza } from "../transport/xmpp/stanza.js";
import { credentialsFor, type Entity, negotiate } from "../transport/xmpp/xmpp-js.js";
import { attempt, fault, ok, skipped, type Verdict } from "./finding.js";
import { probe } from "./probe.js";
import type { TlsPort } from "./tls-port.js";

type Xmpp = NonNullable<BundleSettings["xmpp"]>;

export interface Visit {
  login: Verdict;
  services?: Verdict;
  /** In milliseconds, the least by which this clock is ahead of the server's. Absent if that did not say. */
  ahead?: number;
}

const TIME = "urn:xmpp:time";
const ASK_OPERATOR =
  "Ask the VTN's operator to trust this certificate's authority, or for a new certificate. Their `oadr ven list` has the reason.";

/** It binds a resource of its own and sends no presence, so the VEN's connection stays and nothing is pushed here. */
export async function visitXmpp(port: TlsPort, dialler: Dialler, xmpp: Xmpp, limit: number): Promise<Visit> {
  const { domain, login = { method: "external" } } = xmpp;
  let visit: Visit | undefined;
  const failure = await probe(port, limit, async (socket, signal) => {
    const resource = `doctor-${randomBytes(4).toString("hex")}`;
    const entity = client({ credentials: credentialsFor(login), domain, resource }) as Entity;
    const secure = (plain: Socket): Promise<Socket> => dialler.secure(plain, withoutBrackets(domain), signal);
    const way = port.startTls ? { socket, startTls: secure } : { socket: await secure(socket) };
    const link = await negotiate(entity, { ...way, signal });
    visit = { login: ok(`Logged in as ${link.jid}.`) };
    visit.services = await judgeServices(link, xmpp, signal);
    visit.ahead = await askTime(link, domain, signal);
    await link.close();
  });
  const reason = failure?.message ?? "";
  // What was learnt before the time ran out still counts.
  if (visit) return { ...visit, services: visit.services ?? noVtn(reason) };
  const cure = login.method === "external" ? ASK_OPERATOR : "Correct xmpp.login in ven.json.";
  return { login: fault(reason, cure), services: skipped("The login failed.") };
}

const noVtn = (detail: string): Verdict =>
  fault(detail, "Ask the operator whether the VTN is running. For one with no discovery, set xmpp.vtnJid in ven.json.");

async function judgeServices(link: Link, xmpp: Xmpp, signal: AbortSignal): Promise<Verdict> {
  const configured = await attempt(() => configuredServices(xmpp, xmpp.domain));
  if (configured instanceof Error) return fault(configured.message, "Correct `xmpp` in ven.json.");
  if (configured) return skipped("ven.json names them, in place of discovery.");
  const services = await attempt(() => discoverServices(link, xmpp.domain, signal));
  if (services instanceof Error) return noVtn(services.message);
  // A server goes on listing the services of a VTN that has gone. One that has no ping still proves that it is there.
  const to = services.EiRegisterParty ?? "";
  let absence: string | undefined = "no answer";
  const answered = (answer: Stanza): void => {
    const error = answer.getChild("error");
    absence = attribute(error, "type") === "wait" ? describeError(error) : undefined;
  };
  await attempt(() => link.request({ type: "get", to, content: element("ping", { xmlns: PING }), signal, answered }));
  return absence ? noVtn(`The server lists ${to}, but a ping to it gets ${absence}.`) : ok(`The VTN answers at ${to}.`);
}

/** XEP-0202. */
async function askTime(link: Link, to: string, signal: AbortSignal): Promise<number | undefined> {
  const askedAt = Date.now();
  const answer = await attempt(() =>
    link.request({ type: "get", to, content: element("time", { xmlns: TIME }), signal }),
  );
  return answer instanceof Error ? undefined : aheadOf(answer.getChild("time", TIME)?.getChildText("utc"), askedAt);
}

export async function visitHttp(port: TlsPort, dialler: Dialler, url: URL, limit: number): Promise<Visit> {
  const visit = await probe(port, limit, async (plain, signal): Promise<Visit> => {
    const socket = await dialler.secure(plain, withoutBrackets(port.name), signal);
    // RFC 9110, 10.1.1: an unknown expectation gets 417. Our VTN then does not count the VEN as having come over HTTP.
    const headers = { Host: url.host, Expect: "nothing" };
    const askedAt = Date.now();
    const asking = get({ path: url.pathname, headers, createConnection: () => socket }).on("error", () => {});
    const [response] = (await once(asking, "response")) as [IncomingMessage];
    response.on("error", () => {});
    return { login: judgeStatus(response.statusCode ?? 0), ahead: aheadOf(response.headers.date, askedAt) };
  });
  return visit instanceof Error
    ? { login: fault(`The server does not take this certificate. ${visit.message}`, ASK_OPERATOR) }
    : visit;
}

function judgeStatus(status: number): Verdict {
  if (status === 401 || status === 403) return fault(`The server answers ${status} to this certificate.`, ASK_OPERATOR);
  if (status !== 502 && status !== 504) return ok("The server takes this certificate.");
  return fault(`A gateway answers ${status} in place of the VTN.`, "Ask the operator whether the VTN is running.");
}

/** The server read its clock between the question and now, and may have dropped the fraction of a second. */
function aheadOf(serverTime: string | null | undefined, askedAt: number): number | undefined {
  const time = Date.parse(serverTime ?? "");
  if (Number.isNaN(time)) return undefined;
  return Math.max(0, askedAt - time - SECOND) + Math.min(0, Date.now() - time);
}
