// What one node reads: its configuration, its certificates and our module.
import { copyFile, cp, mkdir, readFile, rm, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import type { Credentials } from "../pki/authority.js";
import { replaceFile } from "../store/files/atomic-file.js";
import { compileModule, SOURCES } from "./compile.js";
import type { Ejabberd } from "./locate.js";

/** As PEM text. */
export interface ServerCertificates {
  /** The authorities from which VENs are trusted. */
  ca: string;
  servers: Record<"ecc" | "rsa", Credentials>;
}

export interface EjabberdSettings {
  /** This node's own folder. */
  directory: string;
  domain: string;
  /** The component's domain. */
  component: string;
  secret: string;
  /** The addresses that VENs connect to. "*" is every one of IPv4. */
  interfaces: string[];
  port: number;
  directTlsPort: number;
  /** The default is 127.0.0.1. */
  componentInterface?: string;
  componentPort: number;
  pingSeconds: number;
  certificates: ServerCertificates;
}

export function nodeFiles(directory: string) {
  const inside = (...names: string[]): string => resolve(directory, ...names);
  return {
    config: inside("ejabberd.yml"),
    openssl: inside("openssl.cnf"),
    /** For CONTRIB_MODULES_PATH. */
    modules: inside("modules"),
    beams: inside("modules", "mod_oadr", "ebin"),
    roots: inside("oadr-roots.pem"),
    ecc: inside("oadr-server-ecc.pem"),
    rsa: inside("oadr-server-rsa.pem"),
  };
}

export async function writeNodeFiles(ejabberd: Ejabberd, settings: EjabberdSettings): Promise<void> {
  const files = nodeFiles(settings.directory);
  const beams = await compileModule(ejabberd);
  await mkdir(settings.directory, { recursive: true, mode: 0o700 });
  await rm(files.beams, { recursive: true, force: true });
  await cp(beams, files.beams, { recursive: true });
  // ejabberd looks for beams only beside such a file.
  await writeFile(join(files.beams, "..", "mod_oadr.spec"), 'summary: "OpenADR 2.0b"\n');
  await copyFile(join(SOURCES, "openssl.cnf"), files.openssl);
  await writeCertificates(settings.directory, settings.certificates);
  await replaceFile(files.config, await configOf(settings));
}

/** A key shares its file with its chain, so that no handshake sees one of them replaced and not the other. */
export async function writeCertificates(directory: string, { ca, servers }: ServerCertificates): Promise<void> {
  const files = nodeFiles(directory);
  await replaceFile(files.roots, ca);
  for (const type of ["ecc", "rsa"] as const) {
    await replaceFile(files[type], `${servers[type].key.trimEnd()}\n${servers[type].cert}`);
  }
}

async function configOf(settings: EjabberdSettings): Promise<string> {
  const { domain, component, secret, port, directTlsPort, componentPort, pingSeconds } = settings;
  const { roots, ecc, rsa } = nodeFiles(settings.directory);
  const componentInterface = addressOf(settings.componentInterface ?? "127.0.0.1");
  const values = {
    ...{ domain, component, secret, port, directTlsPort, componentInterface, componentPort, pingSeconds },
    ...{ roots, ecc, rsa },
  };
  const template = await readFile(join(SOURCES, "ejabberd.yml"), "utf8");
  return template
    .split("\n")
    .flatMap((line) =>
      line.includes("$interface")
        ? listeningAddresses(settings.interfaces).map((address) => fill(line, { ...values, interface: address }))
        : fill(line, values),
    )
    .join("\n");
}

const addressOf = (name: string): string => (name === "*" ? "0.0.0.0" : name);

/** ejabberd's socket on "::" takes IPv4 too, and would clash with any other. */
function listeningAddresses(interfaces: string[]): string[] {
  return interfaces.includes("::") ? ["::"] : interfaces.map(addressOf);
}

function fill(line: string, values: Record<string, string | number>): string {
  return line.replace(/\$(\w+)/g, (_, name: string) => asYaml(values[name]));
}

/** JSON is YAML, but for the characters that YAML reads as line breaks or refuses. */
function asYaml(value: string | number | undefined): string {
  const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(value).replace(/[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g, escaped);
}
