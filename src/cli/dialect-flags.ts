import { type Command, Option } from "commander";
import { z } from "zod";
import { type DialectSettings, dialectSettings } from "../device/dialect-settings.js";
import { readPassphrase } from "../pki/credential-files.js";
import { refuse } from "../protocol/errors.js";
import { parseInput } from "../protocol/input.js";
import { configuredServices, DIALECTS } from "../transport/xmpp/dialects/ven-options.js";
import { SERVICES } from "../transport/xmpp/discovery.js";
import { collect } from "./arguments.js";

const LOGINS = ["external", "password", "anonymous"] as const;

export interface DialectFlags {
  dialect?: string;
  vtnJid?: string;
  serviceJid?: string[];
  login?: (typeof LOGINS)[number];
  user?: string;
  passwordFile?: string;
}

export function addDialectOptions(command: Command): Command {
  return command
    .addOption(new Option("--dialect <name>", "the VTN departs from the standard as this one does").choices(DIALECTS))
    .option("--vtn-jid <jid>", "the VTN's JID, in place of discovery; with --dialect, the VTN's user")
    .option("--service-jid <service=jid>", `the JID of one of ${SERVICES.join(", ")} (repeatable)`, collect)
    .addOption(new Option("--login <method>", "default: password with --user, otherwise external").choices(LOGINS))
    .option("--user <name>", "log in with this name and a password")
    .option("--password-file <file>", "a file that holds that password, which is copied into the bundle");
}

export function hasDialectFlags({ dialect, vtnJid, serviceJid, login, user, passwordFile }: DialectFlags): boolean {
  return (dialect ?? vtnJid ?? serviceJid ?? login ?? user ?? passwordFile) !== undefined;
}

/** `domain` is the XMPP domain. */
export async function dialectSettingsOf(flags: DialectFlags, domain: string): Promise<DialectSettings> {
  const { dialect, vtnJid, serviceJid } = flags;
  const given = { dialect, vtnJid, services: serviceJid && servicesIn(serviceJid), login: await loginOf(flags) };
  const settings = parseInput(z.object(dialectSettings), given);
  // What the VEN would refuse at its start is refused now.
  configuredServices(settings, domain);
  return settings;
}

function servicesIn(pairs: readonly string[]): Record<string, string> {
  const services: Record<string, string> = {};
  for (const pair of pairs) {
    const [, name = "", jid = ""] = /^([^=]*)=(.*)$/s.exec(pair) ?? [];
    const service = SERVICES.find((each) => each.toLowerCase() === name.trim().toLowerCase());
    if (!service) refuse(`--service-jid ${pair}: expected SERVICE=JID, with one of ${SERVICES.join(", ")}.`);
    if (service in services) refuse(`--service-jid names ${service} twice.`);
    services[service] = jid;
  }
  return services;
}

async function loginOf({ login, user, passwordFile }: DialectFlags): Promise<DialectSettings["login"]> {
  const hasAccount = user !== undefined || passwordFile !== undefined;
  const method = login ?? (hasAccount ? "password" : undefined);
  if (method !== "password") {
    if (hasAccount) refuse(`--login ${method} takes no --user and no --password-file.`);
    return method && { method };
  }
  if (user === undefined || passwordFile === undefined) refuse("A password login needs --user and --password-file.");
  return { method, user, password: await readPassphrase(passwordFile, "--password-file") };
}
