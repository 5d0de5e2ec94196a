import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { createAuthority } from "../../src/pki/authority.js";
import { start } from "../support/oadr.js";

const SOURCE = new URL("../../src/", import.meta.url);

test("a process that reads a certificate before it loads TLS can still use TLS", async () => {
  const program = `
    import { X509Certificate } from "node:crypto";
    import { commonNameOf } from "${new URL("../../dist/security/common-name.js", import.meta.url)}";
    console.log(commonNameOf(new X509Certificate(process.env.CERTIFICATE)));
    (await import("node:tls")).createSecureContext();
  `;
  const { cert } = await createAuthority("ecc", "Root");
  const run = start(process.execPath, ["--input-type=module", "-e", program], { env: { CERTIFICATE: cert } });
  expect(await run.exited, run.stderr).toBe(0);
  expect(run.stdout).toBe("Root\n");
});

test("only the module that makes it safe calls toLegacyObject", () => {
  const callers = readdirSync(SOURCE, { recursive: true }).filter(
    (path) => path.endsWith(".ts") && readFileSync(new URL(path, SOURCE), "utf8").includes(".toLegacyObject("),
  );
  expect(callers).toEqual(["security/legacy-object.ts"]);
});
