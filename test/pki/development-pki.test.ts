import { X509Certificate } from "node:crypto";
import { copyFileSync, existsSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { createDevelopmentPki, pkiFiles, readAuthority } from "../../src/pki/development-pki.js";
import { temporaryDirectory } from "../support/temporary.js";

async function newPki(hostNames = ["localhost"]) {
  const directory = join(temporaryDirectory(), "pki");
  await createDevelopmentPki(directory, hostNames);
  return directory;
}

test("each root is trusted, and has issued a server certificate for every host name", async () => {
  const longName = `${"a".repeat(60)}.example`;
  const directory = await newPki([longName, "127.0.0.1"]);
  const files = pkiFiles(directory);
  for (const keyType of ["ecc", "rsa"]) {
    const { cert } = await readAuthority(directory, keyType);
    const server = new X509Certificate(readFileSync(files[keyType].cert));
    expect(readFileSync(files.roots, "utf8")).toContain(cert);
    expect(server.verify(new X509Certificate(cert).publicKey)).toBe(true);
    expect(server.subjectAltName).toBe(`DNS:${longName}, IP Address:127.0.0.1`);
  }
});

test("only the owner can read the keys", async () => {
  const directory = await newPki();
  const mode = (name) => statSync(join(directory, name)).mode & 0o777;
  const keys = readdirSync(directory).filter((name) => name.endsWith(".key"));
  expect(mode(".")).toBe(0o700);
  expect(keys.map(mode)).toEqual(Array(6).fill(0o600));
});

test("existing roots are never replaced", async () => {
  const directory = await newPki();
  const before = await readAuthority(directory, "ecc");
  await expect(createDevelopmentPki(directory, ["localhost"])).rejects.toMatchObject({ code: "conflict" });
  expect(await readAuthority(directory, "ecc")).toEqual(before);
});

test("a bad host name writes nothing", async () => {
  const directory = join(temporaryDirectory(), "pki");
  await expect(createDevelopmentPki(directory, ["https://vtn.example"])).rejects.toThrow("not a host name");
  expect(existsSync(directory)).toBe(false);
});

test("an authority with a missing or a wrong key is named", async () => {
  const directory = await newPki();
  rmSync(join(directory, "ca-rsa.key"));
  copyFileSync(join(directory, "server-ecc.key"), join(directory, "ca-ecc.key"));
  await expect(readAuthority(directory, "rsa")).rejects.toThrow(/Cannot issue.*ca-rsa\.key.*no such file/);
  await expect(readAuthority(directory, "ecc")).rejects.toThrow(/ca-ecc\.key: they are not a pair/);
});

test("paths are absolute", () => {
  expect(pkiFiles("pki").rsa.key).toBe(resolve("pki/server-rsa.key"));
});
