import type { Command } from "commander";
import { bundleSettings, writeBundle } from "../device/bundle.js";
import { readCredentials } from "../device/credentials.js";
import { parseVtnAddresses } from "../device/vtn-address.js";
import type { SignaturePolicy } from "../exchange/signing.js";
import { namesOf, readCertificates } from "../pki/certificate-file.js";
import { certificatesIn, readPassphrase } from "../pki/credential-files.js";
import { OadrError } from "../protocol/errors.js";
import { displayFingerprint, parseFingerprint } from "../security/fingerprint.js";
import { isSelfSigned } from "../security/x509-fields.js";
import { parseBaseUrl } from "../transport/http/paths.js";
import { addDataCommand, collect, type JsonFlag } from "./arguments.js";
import { addDialectOptions, type DialectFlags, dialectSettingsOf, hasDialectFlags } from "./dialect-flags.js";
import { printFacts, printJson, say } from "./output.js";
import { signaturesOption } from "./signature-flags.js";
import {
  addTransportOptions,
  choicesOf,
  refuseStrayFlags,
  type TransportFlags,
  transportOptions,
} from "./transport-flags.js";

interface Flags extends DialectFlags {
  out: string;
  cert: string[];
  key?: string;
  ca?: string[];
  passphraseFile?: string;
  domain?: string;
  srv?: boolean;
  vtnId?: string;
  venId?: string;
  vtnFingerprint?: string[];
  vtnSigner?: string[];
  outOfBand?: boolean;
}

/** The options that `oadr client` has too. */
type SharedFlags = JsonFlag & TransportFlags & { signatures?: SignaturePolicy };

const SHARED = ["--json", "--signatures", ...transportOptions("").map(({ long }) => long)];

export function addClientInit(client: Command): void {
  const command = addDataCommand(
    client,
    "init",
    "make a bundle for another vendor's VTN; it needs no network",
    "oadr client init xmpp://vtn.example.com:5222 --cert device.crt --key device.key --ca roots.pem --out site-1",
    "oadr client init https://vtn.example.com/prefix --cert device.crt --key device.key --ca roots.pem --out site-1",
    "oadr client init xmpp://vtn.example.com --cert device.p12 --passphrase-file passphrase.txt --out site-1",
  )
    .argument(
      "<address...>",
      "xmpp://host:port for STARTTLS, xmpps://host:port for direct TLS, or https://host:port/prefix; several for a cluster",
    )
    .requiredOption("--out <dir>", "where to write the bundle")
    .requiredOption("--cert <file>", "the VEN's certificate and chain: PEM, DER, .p7b or .p12 (repeatable)", collect)
    .option("--key <file>", "its private key (default: the one in --cert)")
    .option("--ca <file>", "the roots of the VTN's certificates (repeatable; default: those in a .p12)", collect)
    .option("--passphrase-file <file>", "a file that holds the passphrase of the key or the .p12")
    .option("--domain <name>", "the XMPP domain, which the server's certificate names (default: the host)")
    .option("--srv", "the address is the XMPP domain, and its DNS SRV records name the servers")
    .option("--vtn-id <id>", "refuse a VTN with any other vtnID")
    .option("--ven-id <id>", "the venID, if it is agreed beforehand (default: whatever the VTN gives)")
    .option("--vtn-fingerprint <hex>", "refuse a server certificate with any other SHA-256 (repeatable)", collect)
    .option("--vtn-signer <file>", "a certificate with which the VTN signs payloads (repeatable)", collect)
    .addOption(signaturesOption("optional with --vtn-signer, and otherwise off"))
    .option("--out-of-band", "the VEN is registered by hand, and does not register itself")
    .configureHelp({ showGlobalOptions: false })
    .action((addresses: string[], flags: Flags) => init(addresses, { ...flags, ...sharedFlagsOf(client) }));
  addTransportOptions(addDialectOptions(command), "xmpp or http-pull, by the address");
}

/** `oadr client` takes its own options wherever they stand, so those that are not for `init` would pass unnoticed. */
function sharedFlagsOf(client: Command): SharedFlags {
  const stray = client.options.find(
    (option) => !SHARED.includes(option.long ?? "") && client.getOptionValueSource(option.attributeName()) === "cli",
  );
  if (stray) throw new OadrError("invalid", `${stray.long} is for \`oadr client\`, and not for \`oadr client init\`.`);
  const { json, transport, proxy, ping, poll, httpTimeout, listen, pushUrl, signatures } = client.opts<SharedFlags>();
  return { json, transport, proxy, ping, poll, httpTimeout, listen, pushUrl, signatures };
}

/** The part of ven.json that says where the VTN is, and how it is reached. */
async function connectionOf(
  addresses: string[],
  flags: Flags & SharedFlags,
): Promise<Parameters<typeof bundleSettings>[0]> {
  const choices = choicesOf(flags);
  const url = addresses.find((address) => /^\s*https?:/i.test(address));
  const isHttp = url !== undefined;
  const { transport = isHttp ? "http-pull" : "xmpp", pingSeconds, ...http } = choices;
  if (isHttp === (transport === "xmpp")) {
    throw new OadrError("invalid", `${transport} needs an address that starts with ${isHttp ? "xmpp" : "https"}://.`);
  }
  refuseStrayFlags(transport, choices);
  if (!isHttp) {
    const where = parseVtnAddresses(addresses, flags);
    return { xmpp: { ...where, ...(await dialectSettingsOf(flags, where.domain)), proxy: flags.proxy, pingSeconds } };
  }
  if (flags.domain !== undefined || hasDialectFlags(flags)) {
    throw new OadrError("invalid", "A domain, a dialect, JIDs and a login are for XMPP, and this address is for HTTP.");
  }
  if (addresses.length > 1 || flags.srv) {
    throw new OadrError("invalid", "Several addresses and --srv are for XMPP. Over HTTP a VTN has one address.");
  }
  return { transport, http: { ...http, url: parseBaseUrl(url).href } };
}

async function init(addresses: string[], flags: Flags & SharedFlags): Promise<void> {
  const { out, venId: venID, vtnId: vtnID, outOfBand } = flags;
  if (outOfBand && (venID === undefined || vtnID === undefined)) {
    throw new OadrError("invalid", "--out-of-band needs --ven-id and --vtn-id, since no registration will bring them.");
  }
  const signer = flags.vtnSigner && (await certificatesIn(flags.vtnSigner)).join("");
  const { signatures: policy = signer ? "optional" : "off" } = flags;
  if (policy !== "off" && !signer) {
    throw new OadrError(
      "invalid",
      `--signatures ${policy} needs --vtn-signer, the certificate that the VTN signs with.`,
    );
  }
  const vtnFingerprints = flags.vtnFingerprint?.map(parseFingerprint);
  const settings = bundleSettings({
    venID,
    vtnID,
    vtnFingerprints,
    outOfBand,
    signatures: policy === "off" ? undefined : { policy },
    ...(await connectionOf(addresses, flags)),
  });
  const { cert, key, ca = [], passphraseFile } = flags;
  const passphrase =
    passphraseFile === undefined ? undefined : await readPassphrase(passphraseFile, "--passphrase-file");
  const { facts, ...credentials } = await readCredentials({ cert, key, ca, passphrase });
  const { commonName, expiresAt } = facts;
  if (Date.parse(expiresAt) < Date.now()) {
    throw new OadrError("invalid", `The VEN's certificate expired at ${expiresAt}, so it cannot log in.`);
  }
  await writeBundle(out, { settings, ...credentials, signer });
  if (ca.length === 0) {
    const roots = namesOf(readCertificates(credentials.ca).filter(isSelfSigned));
    say(`The VEN will trust ${roots}, from the PKCS#12 file. If the VTN has another root, give it with --ca.`);
  }

  const fingerprint = displayFingerprint(facts.fingerprint);
  if (flags.json) return printJson({ bundle: out, fingerprint, sha256: facts.fingerprint, commonName, expiresAt });
  printFacts({ fingerprint, "SHA-256": facts.fingerprint, CN: commonName, expires: expiresAt });
  say("", `Give the fingerprint to the VTN's operator. \`oadr client --bundle ${out}\` runs the VEN.`);
}
