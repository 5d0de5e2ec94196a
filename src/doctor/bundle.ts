// The examination of a VEN's bundle.

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { type BundleSettings, FILES, settings as settingsSchema } from "../device/bundle.js";
import { transportIn } from "../device/open-ven.js";
import { certificatesIn } from "../pki/credential-files.js";
import { parseInput } from "../protocol/input.js";
import { CLIENT, isMeantFor } from "../security/trust.js";
import { parseJson } from "../store/files/json-file.js";
import { fromFile } from "../store/files/named-file.js";
import { type Chain, judgeChain, judgeExpiry, UNREADABLE } from "./certificates.js";
import { examineIdentity, examineRoots, judgeModes } from "./files.js";
import { about, atMostWarning, attempt, type Finding, fault, ok, skipped, type Verdict } from "./finding.js";
import { examinePath } from "./path.js";

const RENEW = "Get a new certificate from the VTN's operator, who runs `oadr ven renew`.";

/** `limit` is for each probe, in milliseconds. */
export async function examineBundle(directory: string, { limit }: { limit: number }): Promise<Finding[]> {
  const path = (part: keyof typeof FILES): string => resolve(directory, FILES[part]);
  const read = await attempt(() => readSettings(path("settings")));
  const settings = read instanceof Error ? undefined : read;
  const { key, chain, identity } = await examineIdentity({ cert: [path("cert")], key: path("key") }, RENEW);
  const { findings, roots } = await examineRoots(
    FILES.ca,
    [path("ca")],
    "Get the server's root from the VTN's operator.",
  );
  const secrets = [path("key"), ...(settings && holdsPassword(settings) ? [path("settings")] : [])];
  const make = "Correct the file, or make a bundle with `oadr ven add NAME --out DIR` or `oadr client init`.";
  // ca.pem is for judging the server, which may have another authority than its VENs.
  const otherRoot = "If the login is accepted, nothing is needed. If not, add its intermediates to cert.pem.";
  return [
    ...about(FILES.settings, { settings: read instanceof Error ? fault(read.message, make) : judgeTransport(read) }),
    ...findings,
    ...about(FILES.cert, {
      key,
      expiry: chain ? judgeExpiry(chain, RENEW) : UNREADABLE,
      chain: chain ? atMostWarning(judgeChain(chain, roots, otherRoot)) : UNREADABLE,
      usage: chain ? judgeUsage(chain) : UNREADABLE,
    }),
    ...about(FILES.signer, { signer: await judgeSigner(path("signer"), settings) }),
    ...about("secrets", { "file modes": await judgeModes(secrets) }),
    ...(settings
      ? await examinePath({ settings, identity, roots }, limit)
      : about("VTN", { port: skipped("Its address is in ven.json.") })),
  ];
}

async function readSettings(path: string): Promise<BundleSettings> {
  return parseInput(settingsSchema, await fromFile(path, parseJson), path);
}

function holdsPassword({ xmpp, http }: BundleSettings): boolean {
  return xmpp?.login?.method === "password" || [xmpp?.proxy, http?.proxy].some((proxy) => proxy?.includes("@"));
}

function judgeTransport(settings: BundleSettings): Verdict {
  const transport = transportIn({ settings }, {});
  const section = transport === "xmpp" ? "xmpp" : "http";
  if (settings[section]) return ok(`It is valid, and its transport is ${transport}.`);
  return fault(
    `Its transport is ${transport}, and it has no \`${section}\`.`,
    `Add \`${section}\`, or change \`transport\`.`,
  );
}

function judgeUsage([leaf]: Chain): Verdict {
  if (isMeantFor(leaf, CLIENT)) return ok("It is for clients.");
  return fault("Its extended key usage lacks clientAuth, so servers refuse it.", RENEW);
}

async function judgeSigner(path: string, settings: BundleSettings | undefined): Promise<Verdict | undefined> {
  const cure = "Get the VTN's signing certificate from its operator, and save it under this name.";
  if (existsSync(path)) {
    const signers = await attempt(() => certificatesIn([path]));
    if (signers instanceof Error) return fault(signers.message, cure);
    if ((settings?.signatures?.policy ?? "off") === "off") return ok("It can be read.");
    // During a change of signers, the earlier one may stay in the file.
    const verdicts = signers.map((each) => judgeExpiry([each], cure));
    return (
      verdicts.find(({ status }) => status === "ok") ??
      verdicts.find(({ status }) => status === "warning") ??
      verdicts[0]
    );
  }
  const { policy = "off", vtnFingerprints } = settings?.signatures ?? {};
  if (policy === "off" || vtnFingerprints) return undefined;
  return fault(`There is no such file, and signatures are ${policy}.`, cure);
}
