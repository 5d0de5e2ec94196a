import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Operator } from "../support/oadr.js";
import { hasProsody, requires } from "../support/requires.js";

const EVENT = ["event", "create", "--ven", "site-1", "--signal", "SIMPLE=2", "--start", "now", "--duration", "1h"];
const OPTED_IN = [{ venID: "site-1", optType: "optIn", responseCode: 200, modificationNumber: 0 }];

async function running() {
  const operator = await Operator.withHome();
  await operator.ok("ven", "add", "site-1", "--out", "site-1");
  const server = await operator.serve();
  return {
    operator,
    server,
    client: await operator.client("site-1"),
    prosodyPid: () => Number.parseInt(readFileSync(join(operator.home, "prosody", "prosody.pid"), "utf8"), 10),
    async expectAnswer(client, eventID) {
      await expect.poll(async () => (await operator.json("event", "show", eventID)).responses).toMatchObject(OPTED_IN);
      expect(client.lines().filter(({ type, event }) => type === "event" && event.eventID === eventID)).toHaveLength(1);
    },
  };
}

/** A process whose parent was killed may stay a zombie, where nothing collects it. */
function isRunning(pid) {
  try {
    process.kill(pid, 0);
    return process.platform !== "linux" || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

describe.runIf(requires("kill -9 of each process", "Prosody", await hasProsody()))("after kill -9", () => {
  test("of the VTN, its leftover Prosody does not block the restart, and an unanswered event arrives", async () => {
    const { operator, server, client, prosodyPid, expectAnswer } = await running();
    const leftover = prosodyPid();
    client.child.kill("SIGSTOP");
    const { eventID } = await operator.json(...EVENT);
    await server.stop("SIGKILL");
    client.child.kill("SIGCONT");
    const wasLeft = isRunning(leftover);
    await operator.serve();
    expect([wasLeft, isRunning(leftover)]).toEqual([true, false]);
    await expectAnswer(client, eventID);
    await expectAnswer(client, (await operator.json(...EVENT, "--wait")).eventID);
  });

  test("of Prosody with the push inside it, the VTN starts another and the event arrives", async () => {
    const { operator, client, prosodyPid, expectAnswer } = await running();
    const first = prosodyPid();
    process.kill(first, "SIGSTOP");
    const { eventID } = await operator.json(...EVENT).finally(() => process.kill(first, "SIGKILL"));
    await expectAnswer(client, eventID);
    expect(prosodyPid()).not.toBe(first);
  });

  test("of the VEN with the push in its socket, it gets the event on its return, and keeps it through the next", async () => {
    const { operator, client, expectAnswer } = await running();
    client.child.kill("SIGSTOP");
    const { eventID } = await operator.json(...EVENT).finally(() => client.stop("SIGKILL"));
    const second = await operator.client("site-1");
    await expectAnswer(second, eventID);
    await second.stop("SIGKILL");
    const third = await operator.client("site-1");
    expect(third.lines()[0]).toMatchObject({ type: "event", change: "restored", event: { eventID, status: "active" } });
  });

  test("of a client whose command had not dealt with a signal's end, the command hears that end, until it succeeds", async () => {
    const { operator, client } = await running();
    await client.stop();
    const heard = () => readFileSync(join(operator.directory, "heard"), "utf8").trim().split("\n");
    // It fails on an end until the file "mended" exists.
    const exec = `line=$(cat); case $line in *'"type":"signal"'*'"value"'*) echo start >> heard ;;
      *'"type":"signal"'*) echo end >> heard; test -e mended && echo done >> heard ;; esac`;
    const first = await operator.client("site-1", "--exec", exec);
    expect(await operator.run("client", "--bundle", "site-1")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("Another VEN"),
    });
    await operator.ok("event", "cancel", (await operator.json(...EVENT, "--wait")).eventID, "--wait");
    await expect.poll(() => first.stderr).toContain('--exec failed on the "signal" line');
    await first.stop("SIGKILL");
    const second = await operator.client("site-1", "--exec", exec);
    await expect.poll(() => second.stderr).toContain('--exec failed on the "signal" line');
    writeFileSync(join(operator.directory, "mended"), "");
    await expect.poll(() => heard().at(-1)).toBe("done");
    expect(heard().filter((word) => word !== "end")).toEqual(["start", "done"]);
  });

  test("a second `oadr serve` on the home refuses, and a stopped one leaves no Prosody", async () => {
    const { operator, server, prosodyPid } = await running();
    const pid = prosodyPid();
    expect(await operator.run("serve")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("Another `oadr serve`"),
    });
    expect(isRunning(pid)).toBe(true);
    expect([await server.stop(), isRunning(pid)]).toEqual([0, false]);
  });
});
