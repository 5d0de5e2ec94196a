import { execFileSync, spawnSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { requires } from "./requires.js";
import { temporaryDirectory } from "./temporary.js";

export const AUTHORITY = ["basicConstraints=critical,CA:TRUE", "keyUsage=critical,keyCertSign,cRLSign"];
export const END_ENTITY = ["basicConstraints=CA:FALSE"];

export function requiresOpenssl(suiteName: string): boolean {
  return requires(
    suiteName,
    "OpenSSL 3",
    /^OpenSSL 3/.test(spawnSync("openssl", ["version"]).stdout?.toString() ?? ""),
  );
}

interface Issuing {
  /** Absent for one that signs itself. */
  by?: string;
  /** None makes a version 1 certificate. */
  extensions?: string[];
  /** A curve, `rsa:BITS` or another algorithm. */
  key?: string;
  /** The certificate whose key and subject it takes. */
  as?: string;
  subject?: string;
  days?: number;
  flags?: string;
}

/** A directory in which the real `openssl` makes files. A certificate NAME is NAME.pem, NAME.key and NAME.csr. */
export class Openssl {
  readonly directory = temporaryDirectory();

  /** `line` is split at spaces, and `more` is not. */
  run(line: string, ...more: string[]): Buffer {
    const args = [...line.split(" ").filter(Boolean), ...more];
    return execFileSync("openssl", args, { cwd: this.directory, stdio: "pipe", maxBuffer: 2 ** 26 });
  }

  accepts(line: string): boolean {
    return spawnSync("openssl", line.split(" ").filter(Boolean), { cwd: this.directory }).status === 0;
  }

  write(name: string, content: string | Uint8Array): string {
    writeFileSync(this.path(name), content);
    return this.path(name);
  }

  path(name: string): string {
    return join(this.directory, name);
  }

  text(name: string): string {
    return readFileSync(this.path(name), "utf8");
  }

  pem(...names: string[]): string {
    return names.map((name) => this.text(`${name}.pem`)).join("");
  }

  certificate(name: string): X509Certificate {
    return new X509Certificate(this.pem(name));
  }

  request(name: string, key = "P-256", subject = `/CN=${name}`, flags = ""): string {
    const newKey = /^(P-|sec|brainpool)/.test(key) ? `ec -pkeyopt ec_paramgen_curve:${key}` : key;
    this.run(`req -new -utf8 -nodes -newkey ${newKey} -keyout ${name}.key -out ${name}.csr ${flags} -subj`, subject);
    return this.text(`${name}.csr`);
  }

  issue(name: string, { by, extensions = END_ENTITY, key, as, subject, days = 30, flags = "" }: Issuing = {}): void {
    if (as) for (const part of ["key", "csr"]) this.write(`${name}.${part}`, this.text(`${as}.${part}`));
    else this.request(name, key, subject);
    this.write("extensions", extensions.join("\n"));
    const signer = by ? `-CA ${by}.pem -CAkey ${by}.key` : `-key ${name}.key`;
    const extend = extensions.length > 0 ? "-extfile extensions" : "";
    this.run(`x509 -req -in ${name}.csr ${signer} -days ${days} ${extend} ${flags} -out ${name}.pem`);
  }

  /** root > intermediate > device. */
  issueChain(key?: string): void {
    this.issue("root", { extensions: AUTHORITY });
    this.issue("intermediate", { by: "root", extensions: AUTHORITY });
    this.issue("device", { by: "intermediate", key });
  }
}
