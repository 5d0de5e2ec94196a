import type { TransportChoice } from "../device/bundle.js";
import { parseVtnAddress } from "../device/vtn-address.js";
import type { Case } from "../lab/case.js";
import { venCases } from "../lab/cases/ven/all.js";
import { vtnCases } from "../lab/cases/vtn/all.js";
import { declarationOf } from "../lab/declaration.js";
import { type EarlierRun, isFailure, readEarlierRun, selectAgain, stillOpen } from "../lab/earlier-run.js";
import type { Party } from "../lab/party.js";
import { labCommand } from "../lab/reports/commands.js";
import { latestReport, prepareReports, reportAt, runDirectory, writeReports } from "../lab/reports/files.js";
import { caseLines, summaryLines } from "../lab/reports/terminal.js";
import { type CaseResult, DISCLAIMER, type Role, type Verdict } from "../lab/results.js";
import { runCases } from "../lab/run.js";
import { select } from "../lab/selection.js";
import type { Limits } from "../lab/speaker.js";
import { type Directions, type LabSettings, openVenLab } from "../lab/ven/open.js";
import { openVtnLab, type VtnLabSettings } from "../lab/vtn/open.js";
import type { Credentials } from "../pki/authority.js";
import { certificatesIn, readAuthorities, readIdentity, readPassphrase } from "../pki/credential-files.js";
import { OadrError } from "../protocol/errors.js";
import { shellLine } from "../protocol/shell-words.js";
import { displayFingerprint } from "../security/fingerprint.js";
import { readJsonFile } from "../store/files/json-file.js";
import { parseBaseUrl } from "../transport/http/paths.js";
import { withoutBrackets } from "../transport/sockets.js";
import { hookActor, personActor } from "./lab-actor.js";
import { stopSignal } from "./lifetime.js";
import { printJson, printTable, say } from "./output.js";

interface Flags extends Limits {
  transport?: TransportChoice;
  domain?: string;
  declare?: string;
  hook?: string;
  prompt?: boolean;
  cert?: string[];
  key?: string;
  secondCert?: string[];
  secondKey?: string;
  ca?: string[];
  issuer?: string[];
  issuerKey?: string;
  passphraseFile?: string;
  signer?: string;
  service?: string[];
  rule?: string[];
  case?: string[];
  rerun?: string | true;
  list?: boolean;
  dir: string;
  out?: string;
  json?: boolean;
}

export interface VenFlags extends Flags {
  host: string;
  listen?: string;
  basePort?: number;
  anyLogin?: boolean;
}

export interface VtnFlags extends Flags {
  passwordFile?: string;
  listen?: { host?: string; port: number };
  pushUrl?: string;
  erase?: boolean;
}

/** `lasting` has the flags that a rerun needs again, as they were typed. */
export async function testVen(flags: VenFlags, lasting: string[]): Promise<void> {
  const { cases, earlier } = await chosen(venCases, "VEN", flags);
  if (!cases) return;
  const { basePort, transport = earlier?.transport ?? "xmpp" } = flags;
  const { host, domain } = parseVtnAddress(flags.host, flags.domain);
  const { identity, second, ...settings } = await settingsOf("VEN", flags, transport, earlier);
  const out = await placeFor("VEN", flags);
  const { ven, directions } = await openVenLab({
    ...settings,
    ...{ host, domain: withoutBrackets(domain), listen: flags.listen, anyLogin: flags.anyLogin, log: say },
    ports:
      basePort === undefined
        ? { xmpp: 5222, directTls: 5223, https: 8443 }
        : { xmpp: basePort, directTls: basePort + 1, https: basePort + 3 },
    identities: identity && [identity, ...(second ? [second] : [])],
  });
  say(...directionLines(directions, transport));
  await conduct(ven, cases, { flags, lasting, earlier, out, of: venCases.length });
}

export async function testVtn(address: string | undefined, flags: VtnFlags, lasting: string[]): Promise<void> {
  const { cases, earlier } = await chosen(vtnCases, "VTN", flags);
  if (!cases) return;
  if (address === undefined)
    throw new OadrError(
      "invalid",
      "Give the VTN's address, such as xmpp://vtn.example.com or https://vtn.example.com:8443.",
    );
  const { transport, ...where } = whereIs(address, { transport: earlier?.transport, ...flags });
  const settings = await settingsOf("VTN", flags, transport, earlier);
  const password =
    flags.passwordFile === undefined ? undefined : await readPassphrase(flags.passwordFile, "The password file");
  const out = await placeFor("VTN", flags);
  const { vtn, introduction } = await openVtnLab({ ...settings, ...where, password, mayErase: flags.erase });
  say(
    DISCLAIMER,
    `The lab's VEN is ${JSON.stringify(introduction.commonName)}, with the fingerprint ${displayFingerprint(introduction.fingerprint)}.`,
    ...(introduction.roots ? [`The VTN has to trust the roots in ${introduction.roots}.`] : []),
    ...(settings.roots ? [] : ["With no --ca, the VTN's certificate is not held to any root."]),
    "",
  );
  await conduct(vtn, cases, { flags, lasting, earlier, out, of: vtnCases.length, address, mayErase: flags.erase });
}

function whereIs(address: string, flags: VtnFlags): Pick<VtnLabSettings, "transport" | "xmpp" | "url" | "push"> {
  const isHttp = /^\s*https?:/i.test(address);
  const { transport = isHttp ? "http-pull" : "xmpp" } = flags;
  if (isHttp === (transport === "xmpp"))
    throw new OadrError("invalid", `${transport} needs an ${isHttp ? "xmpp:// or xmpps://" : "https://"} address.`);
  if (transport !== "http-push" && (flags.listen ?? flags.pushUrl))
    throw new OadrError("invalid", "--listen and --push-url are for --transport http-push.");
  if (!isHttp) {
    const { host, domain, tls, port = 5222, directTlsPort = 5223 } = parseVtnAddress(address, flags.domain);
    return { transport, xmpp: { host, domain, tls, port: tls === "direct" ? directTlsPort : port } };
  }
  const pushUrl = flags.pushUrl === undefined ? undefined : parseBaseUrl(flags.pushUrl);
  const listen = flags.listen ?? { port: pushUrl ? Number(pushUrl.port || 443) : 0 };
  return { transport, url: parseBaseUrl(address), push: { ...listen, url: pushUrl?.href } };
}

/** With no `cases` there is nothing to run. */
async function chosen<Peer>(
  all: readonly Case<Peer>[],
  role: Role,
  flags: Flags,
): Promise<{ cases?: Case<Peer>[]; earlier?: EarlierRun }> {
  const { rerun, service: services, rule: rules, case: names } = flags;
  const report = rerun === true ? await latestReport(flags.dir, role) : rerun && reportAt(rerun);
  const earlier = report ? await readEarlierRun(report, role) : undefined;
  const selection = { services, rules, names };
  const cases = earlier ? selectAgain(all, selection, earlier) : select(all, selection);
  if (cases.length === 0) {
    say(`No case failed in ${report}.`);
    return {};
  }
  if (earlier) say(`This is a rerun of ${earlier.file}.`);
  if (!flags.list) return { cases, earlier };
  if (flags.json) printJson(cases.map(({ name, title, rules }) => ({ name, title, rules })));
  else
    printTable(
      ["CASE", "RULES", "TITLE"],
      cases.map(({ name, rules, title }) => [name, rules.join(" "), title]),
    );
  return {};
}

async function settingsOf(
  role: Role,
  flags: Flags,
  transport: TransportChoice,
  earlier?: EarlierRun,
): Promise<LabSettings & { identity?: Credentials; second?: Credentials }> {
  const { hook, timeout, silence, wait, prompt = hook === undefined && process.stdin.isTTY === true } = flags;
  if (hook !== undefined && prompt) throw new OadrError("invalid", "Give --hook or --prompt, and not both.");
  for (const [key, cert] of [
    ["key", "cert"],
    ["secondKey", "secondCert"],
    ["issuerKey", "issuer"],
    ...(role === "VEN" ? [["secondCert", "cert"] as const] : []),
  ] as const) {
    const flagOf = (name: string): string => `--${name.replace(/[A-Z]/g, "-$&").toLowerCase()}`;
    if (flags[key] && !flags[cert]) throw new OadrError("invalid", `${flagOf(key)} needs ${flagOf(cert)}.`);
  }
  const given = flags.declare === undefined ? (earlier?.declaration ?? {}) : await readJsonFile(flags.declare);
  if (given === undefined) throw new OadrError("invalid", `There is no file ${flags.declare}.`);
  const passphrase = flags.passphraseFile === undefined ? undefined : await readPassphrase(flags.passphraseFile);
  const read = async (cert?: string[], key?: string): Promise<Credentials | undefined> => {
    const identity = cert && (await readIdentity({ cert, key, passphrase }));
    return identity && { cert: identity.cert, key: identity.key };
  };
  const signal = stopSignal();
  return {
    ...{ directory: flags.dir, transport, limits: { timeout, silence, wait }, signal },
    declared: declarationOf(role, given, flags.declare ?? (earlier && `The declaration in ${earlier.file}`)),
    actor: hook === undefined ? (prompt ? personActor(signal) : undefined) : hookActor(hook, wait),
    roots: flags.ca && (await readAuthorities(flags.ca, passphrase)),
    issuer: await read(flags.issuer, flags.issuerKey),
    peerSigners: flags.signer === undefined ? undefined : (await certificatesIn([flags.signer])).map(({ raw }) => raw),
    identity: await read(flags.cert, flags.key),
    second: await read(flags.secondCert, flags.secondKey),
  };
}

async function placeFor(role: Role, { out, dir }: Flags): Promise<string> {
  const place = out ?? runDirectory(dir, role);
  await prepareReports(place);
  return place;
}

function directionLines(
  { addresses, domain, vtnID, roots, signer, bundle }: Directions,
  transport: TransportChoice,
): string[] {
  const facts = {
    Address:
      transport === "xmpp"
        ? `${addresses[0]} for STARTTLS, or ${addresses[1]} for direct TLS`
        : `${addresses[0]}, for ${transport}`,
    "XMPP domain": transport === "xmpp" ? domain : undefined,
    vtnID,
    "Root to trust": roots,
    "Signs with": signer,
    "Its certificate": bundle ? `its own, or cert.pem and key.pem in ${bundle}` : "its own",
    "Our own VEN": bundle && shellLine("oadr", "client", "--bundle", bundle, "--device", `${bundle}/device.json`),
  };
  const lines = Object.entries(facts).flatMap(([name, value]) => (value ? `  ${name.padEnd(17)}${value}` : []));
  return [
    DISCLAIMER,
    "The lab is ready. It sends real events, so keep real load off the device. Point it here, and start it:",
    ...lines,
    "",
  ];
}

interface Conduct {
  flags: Flags;
  lasting: string[];
  earlier?: EarlierRun;
  out: string;
  /** How many cases there are in all. */
  of: number;
  address?: string;
  mayErase?: boolean;
}

async function conduct<Peer extends Party>(
  peer: Peer,
  cases: Case<Peer>[],
  { flags, lasting, earlier, out, ...options }: Conduct,
): Promise<void> {
  const isLive = process.stderr.isTTY && !peer.options.actor?.isPerson;
  let done = 0;
  const latest = new Map<Verdict, CaseResult>();
  const report = await runCases(peer, cases, {
    ...options,
    starting: ({ name }) => isLive && process.stderr.write(`${done + 1} of ${cases.length}`.padEnd(16) + name),
    ended: (result) => {
      if (isLive) process.stderr.write("\r\x1b[K");
      say(...caseLines(result, latest.get(result.verdict)));
      latest.set(result.verdict, result);
      done++;
    },
  });
  const files = await writeReports(out, report);
  say(...summaryLines(report), `Reports: ${files.join(", ")}`);
  const hasFailures = report.cases.some(isFailure);
  const open = earlier ? stillOpen(earlier, report.cases) : [];
  if (open.length > 0) say(`Not run, and so not shown to be mended: ${open.join(", ")}`);
  if (hasFailures) say(`Rerun: ${labCommand(report, ...lasting, "--rerun", out.replace(/^-/, "./-"))}`);
  if (flags.json) printJson(report);
  if (hasFailures || open.length > 0) process.exitCode = 1;
}
