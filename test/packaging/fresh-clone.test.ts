import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { canInstall, Newcomer } from "./newcomer.js";
import { outputOf, start } from "./run.js";

const isRoot = process.getuid?.() === 0;

async function withClone() {
  const newcomer = new Newcomer();
  const clone = join(newcomer.directory, `Zoë's "clone" $(x)`);
  await outputOf(["git", "clone", await newcomer.repository("origin"), clone], newcomer.shell);
  return { newcomer, script: join(clone, "scripts/start") };
}

describe.runIf(canInstall("scripts/start in a fresh clone"))(
  "a fresh clone, with no Prosody",
  { timeout: 600_000 },
  () => {
    test(`scripts/start --once works as ${isRoot ? "root" : "an ordinary user"}`, async () => {
      const { newcomer, script } = await withClone();
      await newcomer.expectDemoToWork([script]);
    });

    test.runIf(isRoot)("and as an ordinary user", async () => {
      const { newcomer, script } = await withClone();
      await newcomer.dropPrivileges();
      expect(await outputOf(["id", "-u"], newcomer.shell)).toBe("65534\n");
      await newcomer.expectDemoToWork([script]);
    });

    test("a process that was left behind would be seen", async () => {
      const newcomer = new Newcomer();
      if (isRoot) await newcomer.dropPrivileges();
      const idle = [process.execPath, "-e", "setTimeout(() => {}, 60_000)"];
      const inside = start(idle, newcomer.shell);
      const naming = start([...idle, newcomer.directory], { ...newcomer.shell, cwd: "/" });
      await expect.poll(() => new Set(newcomer.processes())).toEqual(new Set([inside.pid, naming.pid]));
    });
  },
);
