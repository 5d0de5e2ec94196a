// The examination of a VTN's home.
import type { X509Certificate } from "node:crypto";
import { basename } from "node:path";
import { type Home, readHome, readSecret } from "../server/home.js";
import { materialFiles, secretsAmong } from "../server/material.js";
import { subscriberFiles } from "../server/subscriber.js";
import { hasPassword } from "../store/sql/postgres/url.js";
import { type Attachment, askRunningVtn, notTried, tryAttaching } from "./attachment.js";
import { judgeFileLimit } from "./file-limit.js";
import { judgeModes } from "./files.js";
import { about, attempt, type Finding, fault, ok, skipped } from "./finding.js";
import { examineCertificates } from "./home-certificates.js";
import { examineFree, examineServing, portsOf } from "./home-ports.js";
import { isHeld, tryHolding } from "./locks.js";
import { examineOutbox } from "./outbox.js";
import { examineUntrusted } from "./untrusted.js";

export interface HomeOptions {
  /** For each probe, in milliseconds. */
  limit: number;
  /** How many connections the limit on open files must leave room for. */
  vens: number;
}

type Roots = readonly X509Certificate[] | undefined;

export async function examineHome(directory: string, { limit, vens }: HomeOptions): Promise<Finding[]> {
  const home = await attempt(() => readHome(directory));
  if (home instanceof Error) {
    const cure = "Correct the file, whose keys docs/operators.md lists, or make a home with `oadr init`.";
    return about("oadr.json", { settings: fault(home.message, cure), others: skipped("They need the settings.") });
  }
  const { paths } = home;
  const { findings, serverRoots } = await examineCertificates(home);
  const tokens = [paths.apiToken, paths.componentSecret];
  const isRunning = await attempt(() => isHeld(paths.apiLock));
  // Loaded together with the rest, its modules would exceed a low limit on open files before that is reported.
  const { examineDatabase } = await import("./database.js");
  const database = await examineDatabase(home, isRunning === true, limit);
  const live =
    isRunning instanceof Error
      ? isRunning
      : await attempt(() =>
          isRunning
            ? examineRunning(home, serverRoots, limit)
            : examineStopped(home, serverRoots, limit, database.mayBeServed),
        );
  const secrets = [...secretsAmong(materialFiles(home)), ...subscriberFiles(home).secrets, ...tokens];
  if (hasPassword(home.config.database ?? "")) secrets.push(paths.config);
  const asOwner = "Run `oadr doctor` as the user who runs the VTN. If a .lock file is damaged, remove it.";
  return [
    ...about("oadr.json", { settings: ok(`${paths.config} is valid.`) }),
    ...findings,
    ...(await Promise.all(tokens.map(examineToken))).flat(),
    ...about("secrets", { "file modes": await judgeModes(secrets) }),
    ...database.findings,
    ...about("system", { "file limit": await judgeFileLimit(home, vens, isRunning === true) }),
    ...(live instanceof Error
      ? about("VTN", { ready: fault(`Its locks cannot be read: ${live.message}`, asOwner) })
      : live),
  ];
}

async function examineToken(path: string): Promise<Finding[]> {
  const secret = await attempt(() => readSecret(path));
  const cure = "Restore it, or write a new one there with `openssl rand -hex 32` and give that to whoever shares it.";
  return about(basename(path), {
    secret: secret instanceof Error ? fault(secret.message, cure) : ok("It can be read."),
  });
}

async function examineRunning(home: Home, roots: Roots, limit: number): Promise<Finding[]> {
  const [attachment, ...ports] = await Promise.all([
    askRunningVtn(home.config, limit),
    ...portsOf(home.config).map((port) => examineServing(port, roots, limit)),
  ]);
  // The token is offered only to what has answered as a VTN.
  const asked =
    attachment.ready?.status === "ok"
      ? await Promise.all([examineUntrusted(home, limit), examineOutbox(home, limit)])
      : [];
  return [...ports.flat(), ...about("VTN", attachment), ...asked.flat()];
}

async function examineStopped(home: Home, roots: Roots, limit: number, mayBeServed: boolean): Promise<Finding[]> {
  const ports = portsOf(home.config);
  const external = ports.filter(({ owner }) => owner === "external server");
  const served = (await Promise.all(external.map((port) => examineServing(port, roots, limit)))).flat();
  // Held, so that no VTN starts while its ports and its component's name are being tried.
  const release = tryHolding(home.paths.lock);
  if (!release) {
    const why = "The home is in use by a VTN that is starting, or by another command.";
    return [...served, ...about("VTN", { port: skipped(why), ...notTried(why) })];
  }
  try {
    const own = await examineFree(
      home,
      ports.filter((port) => !external.includes(port)),
    );
    const attachment = await attachmentOfStopped(home, [...served, ...own], limit, mayBeServed);
    const ready = skipped("It is not running. With `oadr serve`, its ports' TLS is checked too.");
    return [...served, ...own, ...about("VTN", { ready, ...attachment })];
  } finally {
    release();
  }
}

async function attachmentOfStopped(
  { config, paths }: Home,
  ports: Finding[],
  limit: number,
  mayBeServed: boolean,
): Promise<Attachment> {
  if (config.xmpp.server === "managed")
    return notTried("`oadr serve` gives its own Prosody the secret and the module.");
  if (config.replicas) return notTried("Attaching could end the links of running replicas.");
  if (mayBeServed) return notTried("Attaching could end the link of a VTN that serves the same database.");
  const isAtFault = (part: string): boolean =>
    ports.some(({ subject, status }) => subject.startsWith(`${part} `) && status === "fault");
  if (isAtFault("component")) return notTried("The component's port does not answer.");
  if (isAtFault("API")) return notTried("What has the API's port may be a VTN from a copy of this home.");
  const secret = await attempt(() => readSecret(paths.componentSecret));
  return secret instanceof Error ? notTried("The secret cannot be read.") : tryAttaching(config, secret, limit);
}
