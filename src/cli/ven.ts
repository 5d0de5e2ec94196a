import { readFile, rm } from "node:fs/promises";
import { type Command, Option } from "commander";
import { type ApiClient, route } from "../api/client.js";
import { type Bundle, prepareBundleDirectory, writeBundle } from "../device/bundle.js";
import { readCertificate } from "../pki/certificate-file.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import { namesIn } from "../protocol/targets.js";
import type { PendingView, ScheduleView, VenView } from "../vtn/ven-view.js";
import { addCommand, addDataCommand, type JsonFlag } from "./arguments.js";
import { withHome } from "./operator.js";
import { print, printFacts, printJson, printTable, say } from "./output.js";

interface AddFlags extends JsonFlag {
  out?: string;
  key?: string;
  cert?: string;
  fingerprint?: string;
  outOfBand?: boolean;
  reportOnly?: boolean;
}

export function addVen(program: Command): void {
  const ven = addCommand(program, "ven", "enrol and inspect VENs", "oadr ven add site-1 --out site-1");
  addDataCommand(
    ven,
    "add <name>",
    "enrol a VEN, whose venID is the name: issue it a certificate, or take the one that it has",
    "oadr ven add site-1 --out bundles/site-1",
    "oadr ven add charger-7 --cert charger-7.pem",
    "oadr ven add pump-2 --fingerprint 0A:1B:2C:3D:4E:5F:60:71:82:93",
  )
    .addOption(
      new Option("--out <dir>", "issue a certificate, and write the bundle here").conflicts(["cert", "fingerprint"]),
    )
    .addOption(
      new Option("--key <type>", "the issued key (default: ecc)")
        .choices(["ecc", "rsa"])
        .conflicts(["cert", "fingerprint"]),
    )
    .addOption(new Option("--cert <file>", "the device's own certificate, PEM or DER").conflicts("fingerprint"))
    .option("--fingerprint <hex>", "that certificate's SHA-256: all of it, or the standard's last ten bytes")
    .option("--out-of-band", "register it now, for a device that is given its IDs by hand and does not register itself")
    .addOption(
      new Option("--report-only", "registered out of band, as a VEN that gets no events").implies({ outOfBand: true }),
    )
    .action(add);
  addDataCommand(ven, "list", "list the VENs, and the certificates that wait for approval", "oadr ven list").action(
    list,
  );
  addDataCommand(ven, "show <name>", "show one VEN", "oadr ven show site-1").action(
    onOneVen((api, name) => api.call("GET", route`/vens/${name}`)),
  );
  addDataCommand(
    ven,
    "approve <which>",
    "enrol a pending certificate, by fingerprint or CN",
    "oadr ven approve charger-7",
  )
    .option("--name <name>", "the venID (default: the certificate's CN)")
    .action(onOneVen((api, which, { name }) => api.call("POST", "/approvals", { which, venID: name })));
  addDataCommand(ven, "reregister <name>", "ask a VEN to register again", "oadr ven reregister site-1").action(
    onOneVen((api, name) => api.call("POST", route`/vens/${name}/reregistration`)),
  );
  addDataCommand(
    ven,
    "unregister <name>",
    "cancel a VEN's registration; it stays enrolled",
    "oadr ven unregister site-1",
  ).action(onOneVen((api, name) => api.call("DELETE", route`/vens/${name}/registration`)));
  addDataCommand(ven, "remove <name>", "end a VEN's enrolment; its history stays", "oadr ven remove site-1").action(
    remove,
  );
}

async function add(venID: string, flags: AddFlags, command: Command): Promise<void> {
  const { out, key, cert, fingerprint } = flags;
  const outOfBand = flags.outOfBand ? { reportOnly: flags.reportOnly } : undefined;
  if (out === undefined && cert === undefined && fingerprint === undefined) {
    throw new OadrError(
      "invalid",
      "Give --out DIR to issue a certificate, or --cert or --fingerprint for the device's own.",
    );
  }
  await withHome(command, async (api, { paths, config }) => {
    if (out === undefined) {
      const certificate = cert === undefined ? { fingerprint } : await factsIn(cert);
      show(await api.call("POST", "/vens", { venID, outOfBand, ...certificate }), flags);
      if (!flags.json)
        say(
          "",
          `The vtnID is ${config.vtnID}. The device's CA must be in ${paths.pki}/ca.pem, which is read when Prosody starts.`,
        );
      return;
    }
    const made = await prepareBundleDirectory(out);
    const issuing = api.call<{ ven: VenView; bundle: Bundle }>("POST", "/bundles", { venID, key, outOfBand });
    const { ven, bundle } = await issuing.catch(async (error: unknown) => {
      if (made) await rm(made, { recursive: true });
      throw error;
    });
    await writeBundle(out, bundle).catch(async (error: unknown) => {
      // The key exists nowhere else, so the enrolment would be of no use.
      await api.call("DELETE", route`/vens/${venID}`);
      throw error;
    });
    show(ven, flags);
    if (!flags.json) say("", `The bundle is in ${out}. \`oadr client --bundle ${out}\` runs the VEN.`);
  });
}

async function factsIn(file: string): Promise<object> {
  try {
    const { keyType: _, ...facts } = readCertificate(await readFile(file));
    return facts;
  } catch (cause) {
    throw new OadrError("invalid", `${file}: ${messageOf(cause)}`, { cause });
  }
}

function onOneVen(call: (api: ApiClient, name: string, flags: { name?: string }) => Promise<VenView>) {
  return (name: string, flags: JsonFlag & { name?: string }, command: Command): Promise<void> =>
    withHome(command, async (api) => show(await call(api, name, flags), flags));
}

function show(ven: VenView, { json }: JsonFlag): void {
  const { registration } = ven;
  if (json) printJson(ven);
  else {
    printFacts({
      venID: ven.venID,
      fingerprint: ven.fingerprint,
      CN: ven.commonName,
      expires: ven.expiresAt,
      online: ven.online ? "yes" : "no",
      registered: registration?.registeredAt ?? "no",
      registrationID: registration?.registrationID,
      address: registration?.address,
      "calls itself": registration?.venName,
      "report only": registration?.reportOnly ? "yes" : undefined,
      "asked for": registration?.wanted,
      groups: ven.groups.join(", ") || undefined,
      schedules: ven.schedules.map(describeSchedule).join("; ") || undefined,
      "last push": ven.problem,
    });
  }
}

function describeSchedule({ optType, windows: [first, ...more], eiTarget, endDeviceAsset = [] }: ScheduleView): string {
  const scope = [...namesIn(eiTarget), ...endDeviceAsset].join(", ");
  const when = `from ${first?.start}${first?.end ? ` to ${first.end}` : ""}${more.length > 0 ? `, and ${more.length} more` : ""}`;
  return `${optType} ${when}${scope ? ` (${scope})` : ""}`;
}

async function list({ json }: JsonFlag, command: Command): Promise<void> {
  const fleet = await withHome(command, (api) => api.call<{ vens: VenView[]; pending: PendingView[] }>("GET", "/vens"));
  if (json) return printJson(fleet);
  if (fleet.vens.length === 0) say("No VEN is enrolled. `oadr ven add NAME --out DIR` enrols one.");
  else printTable(["VEN", "ONLINE", "REGISTERED", "FINGERPRINT", "EXPIRES"], fleet.vens.map(venRow));
  if (fleet.pending.length === 0) return;
  print("");
  const rows = fleet.pending.map((each) => [each.commonName, each.fingerprint, each.address, each.seenAt]);
  printTable(["PENDING", "FINGERPRINT", "ADDRESS", "LAST SEEN"], rows);
  say("", "Compare a fingerprint with the device's label, then `oadr ven approve FINGERPRINT`.");
}

function venRow({ venID, online, registered, fingerprint, expiresAt }: VenView): (string | undefined)[] {
  return [venID, online ? "yes" : "no", registered ? "yes" : "no", fingerprint, expiresAt?.slice(0, 10)];
}

async function remove(name: string, { json }: JsonFlag, command: Command): Promise<void> {
  const removed = await withHome(command, (api) => api.call("DELETE", route`/vens/${name}`));
  if (json) printJson(removed);
  else say(`Removed ${name}. Its events, groups and resources do not pass to a later VEN of this name.`);
}
