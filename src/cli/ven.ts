import { readFile, rm } from "node:fs/promises";
import { type Command, Option } from "commander";
import { type ApiClient, route } from "../api/client.js";
import { type Bundle, prepareBundleDirectory, writeBundle } from "../device/bundle.js";
import { readCertificate } from "../pki/certificate-file.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import { namesIn } from "../protocol/targets.js";
import type { OutOfBand } from "../vtn/enrolment.js";
import type { PendingView, ScheduleView, VenView } from "../vtn/ven-view.js";
import { addCommand, addDataCommand, type JsonFlag } from "./arguments.js";
import { withHome } from "./operator.js";
import { print, printFacts, printJson, printTable, say } from "./output.js";
import { transportOption } from "./transport-flags.js";

interface OutOfBandFlags {
  outOfBand?: boolean;
  reportOnly?: boolean;
  profile?: "2.0a" | "2.0b";
  pushUrl?: string;
}

interface AddFlags extends JsonFlag, OutOfBandFlags {
  transport?: string;
  out?: string;
  key?: string;
  cert?: string;
  fingerprint?: string;
}

export function addVen(program: Command): void {
  const ven = addCommand(program, "ven", "enrol and inspect VENs", "oadr ven add site-1 --out site-1");
  const adding = addDataCommand(
    ven,
    "add <name>",
    "enrol a VEN, whose venID is the name: issue it a certificate, or take the one that it has",
    "oadr ven add site-1 --out bundles/site-1",
    "oadr ven add charger-7 --cert charger-7.pem",
    "oadr ven add pump-2 --fingerprint 0A:1B:2C:3D:4E:5F:60:71:82:93",
    "oadr ven add old-relay --profile 2.0a --cert old-relay.pem",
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
    .addOption(transportOption("xmpp; the bundle serves for all").conflicts(["cert", "fingerprint"]))
    .action(add);
  addOutOfBandOptions(adding);
  addDataCommand(ven, "list", "list the VENs, and the certificates that wait for approval", "oadr ven list").action(
    list,
  );
  addDataCommand(ven, "show <name>", "show one VEN", "oadr ven show site-1").action(
    onOneVen((api, name) => api.call("GET", route`/vens/${name}`)),
  );
  const approving = addDataCommand(
    ven,
    "approve <which>",
    "enrol a pending certificate, by fingerprint or CN",
    "oadr ven approve charger-7",
  )
    .option("--name <name>", "the venID (default: the certificate's CN)")
    .action(
      onOneVen((api, which, flags) =>
        api.call("POST", "/approvals", { which, venID: flags.name, outOfBand: outOfBandOf(flags) }),
      ),
    );
  addOutOfBandOptions(approving);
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

function addOutOfBandOptions(command: Command): void {
  command
    .option("--out-of-band", "register it now, for a device that is given its IDs by hand and does not register itself")
    .option("--report-only", "registered out of band, as a VEN that gets no events")
    .addOption(new Option("--profile <name>", "a 2.0a VEN is always registered out of band").choices(["2.0a", "2.0b"]))
    .option("--push-url <url>", "registered out of band, and pushed to over HTTP at this address");
}

function outOfBandOf({ outOfBand, reportOnly, profile, pushUrl }: OutOfBandFlags): OutOfBand | undefined {
  const isOutOfBand = outOfBand || reportOnly || profile === "2.0a" || pushUrl !== undefined;
  return isOutOfBand ? { reportOnly, profile, pushUrl } : undefined;
}

async function add(venID: string, flags: AddFlags, command: Command): Promise<void> {
  const { out, key, cert, fingerprint, transport } = flags;
  const outOfBand = outOfBandOf(flags);
  if (flags.pushUrl !== undefined && (transport ?? "http-push") !== "http-push") {
    throw new OadrError("invalid", `--push-url is for --transport http-push, and not for ${transport}.`);
  }
  if (outOfBand && transport === "http-push" && flags.pushUrl === undefined) {
    throw new OadrError("invalid", "A VEN that is registered out of band cannot tell its address. Give --push-url.");
  }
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
          `The vtnID is ${config.vtnID}. The device's CA must be in ${paths.pki}/ca.pem, which is read when the VTN starts.`,
        );
      return;
    }
    const made = await prepareBundleDirectory(out);
    const issuing = api.call<{ ven: VenView; bundle: Bundle }>("POST", "/bundles", {
      venID,
      key,
      transport,
      outOfBand,
    });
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
    const next =
      flags.profile === "2.0a" ? "Give its files to the device." : `\`oadr client --bundle ${out}\` runs the VEN.`;
    if (!flags.json) say("", `The bundle is in ${out}. ${next}`);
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

function onOneVen(call: (api: ApiClient, name: string, flags: OutOfBandFlags & { name?: string }) => Promise<VenView>) {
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
      transport: transportOf(ven),
      profile: registration?.profile,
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
  else
    printTable(
      ["VEN", "ONLINE", "REGISTERED", "TRANSPORT", "PROFILE", "FINGERPRINT", "EXPIRES"],
      fleet.vens.map(venRow),
    );
  if (fleet.pending.length === 0) return;
  print("");
  const rows = fleet.pending.map((each) => [each.commonName, each.fingerprint, each.address, each.seenAt]);
  printTable(["PENDING", "FINGERPRINT", "ADDRESS", "LAST SEEN"], rows);
  say("", "Compare a fingerprint with the device's label, then `oadr ven approve FINGERPRINT`.");
}

/** By the names of --transport. */
function transportOf({ registration }: VenView): string | undefined {
  if (registration?.transport !== "simpleHttp") return registration?.transport;
  return registration.pulls ? "http-pull" : "http-push";
}

function venRow(ven: VenView): (string | undefined)[] {
  const { venID, online, registration, fingerprint, expiresAt } = ven;
  const states = [online, registration].map((state) => (state ? "yes" : "no"));
  return [venID, ...states, transportOf(ven), registration?.profile, fingerprint, expiresAt?.slice(0, 10)];
}

async function remove(name: string, { json }: JsonFlag, command: Command): Promise<void> {
  const removed = await withHome(command, (api) => api.call("DELETE", route`/vens/${name}`));
  if (json) printJson(removed);
  else say(`Removed ${name}. Its events, groups and resources do not pass to a later VEN of this name.`);
}
