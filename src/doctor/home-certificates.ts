// The certificates, keys and revocation lists that a home's configuration names.
import type { X509Certificate } from "node:crypto";
import { existsSync } from "node:fs";
import { relative } from "node:path";
import { issueCertificate } from "../pki/authority.js";
import type { Identity } from "../pki/credential-files.js";
import { isoTime } from "../protocol/time.js";
import { CLIENT, certificatesInPem, isMeantFor, SERVER } from "../security/trust.js";
import { baseUrlOf } from "../server/config.js";
import type { Home } from "../server/home.js";
import { type IdentityFiles, materialFiles, readLists } from "../server/material.js";
import { CURES } from "../server/material-view.js";
import { withoutBrackets } from "../transport/sockets.js";
import { type Chain, judgeChain, judgeExpiry, judgeName, UNREADABLE } from "./certificates.js";
import { chainIn, examineIdentity, examineRoots } from "./files.js";
import { about, atMostWarning, attempt, type Finding, fault, ok, skipped, type Verdict, warning } from "./finding.js";

type Roots = X509Certificate[] | undefined;

export async function examineCertificates(home: Home): Promise<{ findings: Finding[]; serverRoots: Roots }> {
  const files = materialFiles(home);
  const restore = (setting: string): string => `Restore the file, or correct certificates.${setting} in oadr.json.`;
  const ofVens = await examineRoots("VENs' roots", files.roots, restore("roots"));
  const ofServer = await examineRoots("server's roots", files.serverRoots, restore("serverRoots"));
  const anyRoots = ofVens.roots || ofServer.roots ? [ofVens.roots ?? [], ofServer.roots ?? []].flat() : undefined;
  // Where no signer is named, the server's certificates sign.
  const signers = files.signers.filter((each) => !files.servers.includes(each));
  const findings = await Promise.all([
    ofVens.findings,
    ofServer.findings,
    examineServers(home, files.servers, ofServer.roots),
    ...signers.map((each) => examineSigner(home, each, anyRoots)),
    ...files.issuers.map((each) => examineIssuer(home, each, ofVens.roots)),
    ...files.crls.map(async (file) =>
      about(subjectOf(home, "list", [file]), { "revocation list": await judgeLists(file, ofVens.roots) }),
    ),
  ]);
  return { findings: findings.flat(), serverRoots: ofServer.roots };
}

/** What is no file may be a key, pasted in place of its path. */
function subjectOf({ paths }: Home, role: string, [path = ""]: readonly string[]): string {
  if (!existsSync(path)) return role;
  const inside = relative(paths.root, path);
  return `${role} ${inside.startsWith("..") ? path : inside}`;
}

async function examineServers(home: Home, all: IdentityFiles[], roots: Roots): Promise<Finding[]> {
  const renew = home.config.certificates?.servers
    ? "Get a new certificate from your authority, and replace the files in certificates.servers."
    : "Run `oadr certificates renew`.";
  const noRoot = "Add the missing intermediates to its `cert`, or name its root in certificates.serverRoots.";
  const findings: Finding[] = [];
  const keyTypes: (string | undefined)[] = [];
  for (const files of all) {
    const { key, chain } = await examineIdentity(files, renew);
    const subject = subjectOf(home, "server", files.cert);
    keyTypes.push(chain?.[0].publicKey.asymmetricKeyType);
    findings.push(
      ...about(subject, {
        key,
        expiry: chain ? judgeExpiry(chain, renew) : UNREADABLE,
        chain: chain ? judgeChain(chain, roots, noRoot) : UNREADABLE,
        usage: chain ? judgeUsage(home, chain, renew) : UNREADABLE,
      }),
      ...(chain ? judgeNames(home, chain, renew) : [UNREADABLE]).flatMap((name) =>
        about(subject, { "host name": name }),
      ),
    );
  }
  return [...findings, ...about("server", { "key types": judgeKeyTypes(keyTypes) })];
}

function judgeKeyTypes(types: (string | undefined)[]): Verdict {
  if (types.includes(undefined)) return skipped("A certificate cannot be read.");
  if (types.toSorted().join() === "ec,rsa") return ok("One ECC and one RSA certificate.");
  return fault(
    `Rule 68 needs one ECC and one RSA certificate. The keys here are: ${types.join(", ")}.`,
    "Name one of each in certificates.servers.",
  );
}

function judgeUsage({ config }: Home, [leaf]: Chain, renew: string): Verdict {
  const cure = `It needs both serverAuth and clientAuth. ${renew}`;
  if (!isMeantFor(leaf, SERVER)) return fault("Its extended key usage lacks serverAuth, so VENs refuse it.", cure);
  if (isMeantFor(leaf, CLIENT)) return ok("It is for servers and for clients.");
  if (!config.http) return ok("It is for servers.");
  return warning("Its extended key usage lacks clientAuth, so VENs refuse pushes over HTTP.", cure);
}

function judgeNames({ config }: Home, chain: Chain, renew: string): Verdict[] {
  const url = baseUrlOf(config);
  const httpHost = url === undefined ? [] : [withoutBrackets(new URL(url).hostname)];
  // Over XMPP a VEN checks the domain, and a proxy that ends TLS has a certificate of its own.
  const needed = [config.xmpp.domain, ...(config.http?.proxy ? [] : httpHost)];
  return [...new Set([config.xmpp.domain, config.xmpp.host, ...httpHost])].map((name) => {
    const verdict = judgeName(chain, name, renew);
    return needed.includes(name) ? verdict : atMostWarning(verdict);
  });
}

async function examineSigner(home: Home, files: IdentityFiles, roots: Roots): Promise<Finding[]> {
  const { key, chain } = await examineIdentity(files, CURES.signer);
  const pinned = "VENs that pin it are not affected. For others, add its intermediates, or replace it.";
  return about(subjectOf(home, "signer", files.cert), {
    key,
    expiry: chain ? judgeExpiry(chain, CURES.signer) : UNREADABLE,
    chain: chain ? atMostWarning(judgeChain(chain, roots, pinned)) : UNREADABLE,
  });
}

async function examineIssuer(home: Home, files: IdentityFiles, roots: Roots): Promise<Finding[]> {
  const replace = "Name another authority in certificates.issuers.";
  const { key, chain, identity } = await examineIdentity(files, replace);
  return about(subjectOf(home, "issuer", files.cert), {
    key,
    expiry: chain ? judgeExpiry(chain, replace) : UNREADABLE,
    chain: identity ? await judgeIssue(identity, roots, replace) : skipped("It cannot issue without its key."),
  });
}

/** An authority is judged by what it issues. The trial certificate never leaves memory. */
async function judgeIssue(issuer: Identity, roots: Roots, replace: string): Promise<Verdict> {
  const request = { commonName: "trial VEN", keyType: "ecc", usage: "client" } as const;
  const trial = await attempt(() => issueCertificate(issuer, request));
  if (trial instanceof Error) return fault(trial.message, replace);
  const chain = chainIn(certificatesInPem(trial.cert));
  return chain ? judgeChain(chain, roots, `Add its root to certificates.roots. Or: ${replace}`) : UNREADABLE;
}

async function judgeLists(file: string, roots: Roots): Promise<Verdict> {
  if (!roots) return skipped("The roots cannot be read.");
  const lists = await attempt(() => readLists(file, roots.join("")));
  if (lists instanceof Error) {
    return fault(lists.message, "Get it again from its authority, or take it out of certificates.crls.");
  }
  const due = Math.min(...lists.map(({ nextUpdate = Number.POSITIVE_INFINITY }) => nextUpdate));
  if (due < Date.now()) return warning(`It is stale since ${isoTime(due)}.`, CURES["revocation list"]);
  return ok("It is fresh, and signed by a trusted authority.");
}
