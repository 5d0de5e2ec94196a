import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { canInstall, Newcomer } from "./newcomer.js";
import { CHECKOUT, outputOf } from "./run.js";

const CONSUMER = `
import { decodePayload, MemoryNetwork, openSqliteStore, Vtn } from "openadr-xmpp";
import { type OptType, openVen } from "openadr-xmpp/ven";

export const serverParts = [decodePayload, MemoryNetwork, openSqliteStore, Vtn];
const ven = await openVen("site-1", { decide: (event): OptType => (event.eventID ? "optIn" : "optOut") });
ven.on("event", ({ event }) => event.eventID.toUpperCase());
// @ts-expect-error Types that had decayed to \`any\` would allow this.
await openVen("site-1", { decide: () => "maybe" });
`;

async function expectInstallToWork(newcomer: Newcomer, source: string) {
  const cwd = newcomer.folder("application");
  const inApplication = (...command) => outputOf(command, { ...newcomer.shell, cwd });
  writeFileSync(join(cwd, "package.json"), JSON.stringify({ private: true, type: "module" }));
  await inApplication("npm", "install", "--engine-strict", source);

  const installed = readdirSync(join(cwd, "node_modules/openadr-xmpp"));
  expect(installed).toEqual(expect.arrayContaining(["LICENSE", "dist", "xmpp-config"]));
  expect(installed).not.toContain("src");
  const commands = readdirSync(join(cwd, "node_modules/openadr-xmpp/dist/cli"));
  expect(commands.filter((name) => !name.endsWith(".js"))).toEqual([]);

  await newcomer.expectDemoToWork([join(cwd, "node_modules/.bin/oadr"), "demo"]);

  expect(await inApplication(join(cwd, "node_modules/.bin/oadr"), "program", "template")).toContain("smud-peak-price");

  const load = (name, part) => ["--input-type=module", "-e", `console.log(typeof (await import("${name}")).${part})`];
  expect(await inApplication("node", ...load("openadr-xmpp", "Vtn"))).toBe("function\n");
  expect(await inApplication("node", "--no-addons", ...load("openadr-xmpp/ven", "openVen"))).toBe("function\n");

  writeFileSync(join(cwd, "consumer.ts"), CONSUMER);
  const tsc = join(CHECKOUT, "node_modules/.bin/tsc");
  await inApplication(tsc, "--noEmit", "--strict", "--module", "nodenext", "--skipLibCheck", "false", "consumer.ts");
}

describe.runIf(canInstall("The installed package"))("installed outside the checkout", { timeout: 600_000 }, () => {
  test("from `npm pack`, the demo runs, both entry points load, and the types check", async () => {
    const newcomer = new Newcomer();
    const inRepository = { ...newcomer.shell, cwd: await newcomer.repository("origin") };
    const packed = newcomer.folder("packed");
    await outputOf(["node", "scripts/install.mjs"], inRepository);
    await outputOf(["npm", "pack", "--pack-destination", packed], inRepository);
    await expectInstallToWork(newcomer, join(packed, readdirSync(packed)[0]));
  });

  test("and the same from a git URL", async () => {
    const newcomer = new Newcomer();
    await expectInstallToWork(newcomer, `git+${pathToFileURL(await newcomer.repository("origin"))}`);
  });
});
