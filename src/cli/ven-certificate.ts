// The commands of `oadr ven` that say which certificate is which VEN.

import { rm } from "node:fs/promises";
import { type Command, Option } from "commander";
import { type ApiClient, route } from "../api/client.js";
import { type IssuedBundle, prepareBundleDirectory, writeBundle } from "../device/bundle.js";
import { readCertificate } from "../pki/certificate-file.js";
import { readPassphrase } from "../pki/credential-files.js";
import { OadrError } from "../protocol/errors.js";
import { fromFile } from "../store/files/named-file.js";
import type { VenView } from "../vtn/ven-view.js";
import { addDataCommand, type JsonFlag } from "./arguments.js";
import { withHome } from "./operator.js";
import { printJson, say } from "./output.js";
import { signaturesOption } from "./signature-flags.js";
import { transportOption } from "./transport-flags.js";
import { printVen } from "./ven-output.js";

interface EnrolmentFlags {
  outOfBand?: boolean;
  reportOnly?: boolean;
  profile?: "2.0a" | "2.0b";
  pushUrl?: string;
  signatures?: string;
}

interface CertificateFlags extends JsonFlag {
  out?: string;
  key?: string;
  csr?: string;
  transport?: string;
  cert?: string;
  passphraseFile?: string;
  fingerprint?: string;
}

export function addCertificateCommands(ven: Command): void {
  const adding = addDataCommand(
    ven,
    "add <name>",
    "enrol a VEN, whose venID is the name: issue it a certificate, or take the one that it has",
    "oadr ven add site-1 --out bundles/site-1",
    "oadr ven add meter-4 --csr meter-4.csr --out bundles/meter-4",
    "oadr ven add charger-7 --cert charger-7.pem",
    "oadr ven add pump-2 --fingerprint 0A:1B:2C:3D:4E:5F:60:71:82:93",
    "oadr ven add old-relay --profile 2.0a --cert old-relay.pem",
  );
  addEnrolmentOptions(addCertificateOptions(adding)).action(add);
  const approving = addDataCommand(
    ven,
    "approve <which>",
    "enrol a pending certificate, by fingerprint or CN",
    "oadr ven approve charger-7",
  );
  addEnrolmentOptions(approving.option("--name <name>", "the venID (default: the certificate's CN)")).action(approve);
  const renewing = addDataCommand(
    ven,
    "renew <name>",
    "give a VEN another certificate; its venID, events and history stay",
    "oadr ven renew site-1 --out bundles/site-1-new",
    "oadr ven renew charger-7 --cert charger-7-new.pem --overlap 7d",
  );
  addCertificateOptions(renewing)
    .option("--overlap <duration>", "how long the present certificate still works (default: 30d)")
    .action(renew);
  addDataCommand(
    ven,
    "revoke <which>",
    "shut out for good a VEN's certificates, or the one with this fingerprint",
    "oadr ven revoke site-1 --reason stolen",
  )
    .option("--former", "only the certificate that a renewal is replacing")
    .option("--reason <text>", "kept with the revocation")
    .action(revoke);
}

function addCertificateOptions(command: Command): Command {
  const own = ["cert", "fingerprint"];
  return command
    .addOption(new Option("--out <dir>", "issue a certificate, and write the bundle here").conflicts(own))
    .addOption(
      new Option("--key <type>", "the issued key (default: ecc)").choices(["ecc", "rsa"]).conflicts([...own, "csr"]),
    )
    .addOption(
      new Option("--csr <file>", "issue it for this signing request, so that the key stays on the device").conflicts(
        own,
      ),
    )
    .addOption(transportOption("xmpp; the bundle serves for all").conflicts(own))
    .addOption(
      new Option("--cert <file>", "the device's own certificate: PEM, DER, PKCS#7 or PKCS#12").conflicts("fingerprint"),
    )
    .addOption(
      new Option("--passphrase-file <file>", "holds the passphrase of a PKCS#12 file").conflicts([
        "out",
        "fingerprint",
      ]),
    )
    .option("--fingerprint <hex>", "that certificate's SHA-256: all of it, or the standard's last ten bytes");
}

function addEnrolmentOptions(command: Command): Command {
  return command
    .option("--out-of-band", "register it now, for a device that is given its IDs by hand and does not register itself")
    .option("--report-only", "registered out of band, as a VEN that gets no events")
    .addOption(new Option("--profile <name>", "a 2.0a VEN is always registered out of band").choices(["2.0a", "2.0b"]))
    .option("--push-url <url>", "registered out of band, and pushed to over HTTP at this address")
    .addOption(signaturesOption("the VTN's policy"));
}

function detailsOf({ outOfBand, reportOnly, profile, pushUrl, signatures }: EnrolmentFlags): {
  outOfBand?: object;
  signatures?: string;
} {
  const isOutOfBand = outOfBand || reportOnly || profile === "2.0a" || pushUrl !== undefined;
  return { outOfBand: isOutOfBand ? { reportOnly, profile, pushUrl } : undefined, signatures };
}

async function add(venID: string, flags: CertificateFlags & EnrolmentFlags, command: Command): Promise<void> {
  const { out, transport, pushUrl } = flags;
  const details = detailsOf(flags);
  if (pushUrl !== undefined && (transport ?? "http-push") !== "http-push") {
    throw new OadrError("invalid", `--push-url is for --transport http-push, and not for ${transport}.`);
  }
  if (details.outOfBand && transport === "http-push" && pushUrl === undefined) {
    throw new OadrError("invalid", "A VEN that is registered out of band cannot tell its address. Give --push-url.");
  }
  const body = { venID, ...details, ...(await certificateOf(flags)) };
  await withHome(command, async (api, home) => {
    if (out === undefined) {
      printVen(await api.call("POST", "/vens", body), flags);
      const { roots } = (await import("../server/material.js")).materialFiles(home);
      if (!flags.json) say("", `The vtnID is ${home.config.vtnID}. The device's CA must be in ${roots.join(" or ")}.`);
      return;
    }
    // The key exists nowhere else, so without the bundle the enrolment would be of no use.
    printVen(await issueInto(out, api, "/bundles", body, () => api.call("DELETE", route`/vens/${venID}`)), flags);
    const runs =
      flags.profile === "2.0a" ? "Give its files to the device." : `\`oadr client --bundle ${out}\` runs the VEN.`;
    if (!flags.json) say("", `The bundle is in ${out}. ${flags.csr ? "On the device, add its key as key.pem." : runs}`);
  });
}

function approve(which: string, flags: JsonFlag & EnrolmentFlags & { name?: string }, command: Command): Promise<void> {
  const body = { which, venID: flags.name, ...detailsOf(flags) };
  return withHome(command, async (api) => printVen(await api.call("POST", "/approvals", body), flags));
}

async function renew(venID: string, flags: CertificateFlags & { overlap?: string }, command: Command): Promise<void> {
  const { out, overlap } = flags;
  const body = { overlap, ...(await certificateOf(flags)) };
  const ven = await withHome(command, (api) =>
    out === undefined
      ? api.call<VenView>("POST", route`/vens/${venID}/renewal`, body)
      : issueInto(out, api, route`/vens/${venID}/bundle`, body),
  );
  printVen(ven, flags);
  const files = out === undefined ? "the new certificate" : `cert.pem${flags.csr ? "" : " and key.pem"} from ${out}`;
  const until = ven.former ? `The earlier one works until ${ven.former.until}.` : "No earlier one works.";
  if (!flags.json) say("", `Put ${files} on the device, keep its state, and start it again. ${until}`);
}

async function revoke(
  which: string,
  flags: JsonFlag & { former?: boolean; reason?: string },
  command: Command,
): Promise<void> {
  const body = { which, formerOnly: flags.former, reason: flags.reason };
  const result = await withHome(command, (api) => api.call<{ revoked: string[] }>("POST", "/revocations", body));
  if (flags.json) return printJson(result);
  say(`Revoked ${result.revoked.join(" and ")}.`);
  if (!flags.former)
    say("A device that is shut out hears no cancellation. `oadr ven renew` gives its VEN a new certificate.");
}

/** The part of a request that gives the certificate, or says what to issue. */
async function certificateOf({
  out,
  key,
  csr,
  transport,
  cert,
  passphraseFile,
  fingerprint,
}: CertificateFlags): Promise<object> {
  if (out !== undefined)
    return { key, transport, csr: csr && (await fromFile(csr, (bytes) => bytes.toString("base64"))) };
  if (fingerprint !== undefined) return { fingerprint };
  if (cert === undefined) {
    throw new OadrError(
      "invalid",
      "Give --out DIR to issue a certificate, or --cert or --fingerprint for the device's own.",
    );
  }
  const passphrase = passphraseFile && (await readPassphrase(passphraseFile, "--passphrase-file"));
  const { keyType: _, ...facts } = await fromFile(cert, (bytes) => readCertificate(bytes, passphrase));
  return facts;
}

async function issueInto(
  out: string,
  api: ApiClient,
  path: string,
  body: object,
  undo?: () => Promise<unknown>,
): Promise<VenView> {
  const made = await prepareBundleDirectory(out);
  const { ven, bundle } = await api
    .call<{ ven: VenView; bundle: IssuedBundle }>("POST", path, body)
    .catch(async (error: unknown) => {
      if (made) await rm(made, { recursive: true });
      throw error;
    });
  await writeBundle(out, bundle).catch(async (error: unknown) => {
    await undo?.();
    throw error;
  });
  return ven;
}
