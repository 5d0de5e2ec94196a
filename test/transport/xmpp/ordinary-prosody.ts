// An operator's own Prosody: it serves example.com, whose users have passwords.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pkiFiles } from "../../../src/pki/development-pki.js";
import { launch } from "../../../src/prosody/launch.js";
import { locateProsody } from "../../../src/prosody/locate.js";
import { readSecret } from "../../../src/server/home.js";
import { writeHomeProsody } from "../../../src/server/home-prosody.js";
import type { OnFinished, RawClient } from "../../support/raw-xmpp.js";
import { temporaryDirectory } from "../../support/temporary.js";
import type { Rig } from "./rig.js";

const USERS = ["user", "meter", "admin", "lab-ven-a"];
export const PASSWORD = "secret";
export const AWKWARD_ACCOUNT = { user: "pump", password: "Grüße, €5 <&>" };

const ordinaryConfig = (directory: string, rig: Rig, { globals, hosts }: Additions): string => `
run_as_root = true
data_path = "${directory}/data"
certificates = "${directory}/certs"
interfaces = { "127.0.0.1" }
c2s_ports = { ${rig.xmpp.port} }
component_interfaces = { "127.0.0.1" }
component_ports = { ${rig.xmpp.componentPort} }
authentication = "internal_plain"
admins = { "admin@example.com" }
modules_enabled = {
  "disco", "roster", "saslauth", "tls", "blocklist", "bookmarks", "carbons", "pep", "private", "smacks", "vcard4",
  "vcard_legacy", "csi_simple", "mam", "ping", "register", "time", "uptime", "version", "admin_adhoc",
}
modules_disabled = { "s2s" }

-- What \`launch\` reads.
log = { { levels = { min = "warn" }, to = "stdout" } }
local lua = Lua or _G
lua.prosody.events.add_handler("server-started", function () lua.io.stdout:write("Prosody has started\\n"):flush() end)

${globals}
VirtualHost "example.com"

${hosts}`;

export interface Additions {
  globals: string;
  hosts: string;
}

/** The two blocks of Lua in docs/xmpp.md. */
export function documentedAdditions(): Additions {
  const page = readFileSync(new URL("../../../docs/xmpp.md", import.meta.url), "utf8");
  const [globals, hosts] = [...page.matchAll(/```lua\n(.*?)```/gs)].map(([, lua]) => lua);
  return { globals, hosts };
}

/** Follows the documented steps, with a temporary folder for /etc/prosody. Resolves with the function that stops it. */
export async function startOrdinaryProsody(rig: Rig, additions: Additions): Promise<() => Promise<void>> {
  const directory = temporaryDirectory();
  const write = (folder: string, name: string, text: string): void => {
    mkdirSync(join(directory, folder), { recursive: true });
    writeFileSync(join(directory, folder, name), text);
  };
  const own = await rig.issue({
    commonName: "example.com",
    keyType: "rsa",
    usage: "server",
    hostNames: ["example.com"],
  });
  write("certs", "example.com.crt", own.cert);
  write("certs", "example.com.key", own.key);
  for (const { user, password } of [...USERS.map((user) => ({ user, password: PASSWORD })), AWKWARD_ACCOUNT]) {
    write("data/example%2ecom/accounts", `${user.replaceAll("-", "%2d")}.dat`, `return { password = "${password}" }`);
  }

  const secret = await readSecret(rig.home.paths.componentSecret);
  await writeHomeProsody(rig.home, join(directory, "oadr"));
  const config = ordinaryConfig(directory, rig, additions)
    .replaceAll("/etc/prosody", directory)
    .replace("SECRET", secret);
  write(".", "prosody.cfg.lua", config);

  const settings = { ...rig.xmpp, secret, directory, tls: pkiFiles(rig.home.paths.pki) };
  const log = (_: string, message: string): void => void rig.logged.push(message);
  return (await launch(await locateProsody(), join(directory, "prosody.cfg.lua"), settings, log)).stop;
}

export const passwordOf = (user: string): string => `\0${user}\0${PASSWORD}`;

export async function logInAsUser(
  rig: Rig,
  user: string,
  resource?: string,
  onFinished?: OnFinished,
): Promise<RawClient> {
  const client = await rig.connect({ domain: "example.com", onFinished });
  return client.logIn({ mechanism: "PLAIN", response: passwordOf(user), resource });
}
