import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { isoTime, MINUTE, SECOND } from "../../../src/protocol/time.js";
import { openSqliteStore } from "../../../src/store/sql/sqlite.js";
import { nextID } from "../../../src/vtn/entries.js";
import { NOON } from "../../support/fake-clock.js";
import { temporaryDirectory } from "../../support/temporary.js";
import { answering, hanging, numbered, openStore, outboxFor, sending, startOffice, until } from "./rig.js";

/** The delays that the clock is asked for, apart from the time-out and the look each second. */
function watchBackOffs(clock) {
  const { after } = clock;
  const delays = [];
  clock.after = (delay, callback) => {
    if (delay !== SECOND && delay !== 30 * SECOND) delays.push(delay);
    return after(delay, callback);
  };
  return delays;
}

test("messages go in the order of their IDs, once each, one at a time on one connection", async () => {
  let [open, most] = [0, 0];
  const office = await startOffice((response) => {
    most = Math.max(most, ++open);
    setImmediate(() => response.writeHead(202).end(void open--));
  });
  const { outbox, store, untilEmpty } = await outboxFor([office.subscriber()]);
  const headers = { SOAPAction: '"created"' };
  const bodies = numbered(100).map((number) => `é${number}`);
  const changes = bodies.map((body) =>
    outbox.put("cim/mdm", nextID(NOON), { contentType: "text/xml", headers, body, summary: "" }),
  );
  await store.write(changes.toReversed());
  await store.write(changes);
  outbox.start();
  await untilEmpty();
  expect([office.bodies, office.connections, most]).toEqual([bodies, 1, 1]);
  expect(office.requests[0].headers).toMatchObject({ soapaction: '"created"', "content-type": "text/xml" });
});

test("a message is sent that is committed after a later one has gone", async () => {
  const early = nextID(NOON);
  const office = await startOffice(async (response, body) => {
    if (body === "late") await store.write([change]);
    response.end();
  });
  const { outbox, store, queue } = await outboxFor([office.subscriber()]);
  const change = outbox.put("cim/mdm", early, { contentType: "text/xml", body: "early", summary: "" });
  await queue(["late"]);
  outbox.start();
  await until(() => office.bodies).toEqual(["late", "early"]);
});

test("a subscriber that is down is tried with back-off, holds up no other, and gets everything on its return", async () => {
  const [down, up] = [await startOffice(), await startOffice()];
  down.close();
  const rig = await outboxFor([down.subscriber(), up.subscriber({ name: "cim/billing" })]);
  const { outbox, clock, logged } = rig;
  const delays = watchBackOffs(clock);
  outbox.start();
  await rig.queue(["a", "b"]);
  for (let attempt = 1; attempt < 12; attempt++) {
    await until(() => delays).toHaveLength(attempt);
    const longest = Math.min(2 ** (attempt - 1) * SECOND, 5 * MINUTE);
    expect(delays.at(-1)).toSatisfy((delay) => delay >= longest / 2 && delay <= longest);
    await outbox.readWarnings();
    expect(outbox.warnings()).toHaveLength(clock.now() - NOON >= 5 * MINUTE ? 1 : 0);
    rig.pass(delays.at(-1));
  }
  await until(() => delays).toHaveLength(12);
  await rig.queue(["c"], "cim/billing");
  await rig.untilEmpty("cim/billing");
  expect((await rig.view()).problem).toMatchObject({ attempts: 12, since: isoTime(NOON), lasting: true });
  expect(outbox.warnings()).toEqual([expect.stringContaining("cim/mdm has accepted no message since 2027-07-05")]);
  expect(logged).toEqual([expect.stringMatching(/cim\/mdm have to wait.*ECONNREFUSED/)]);

  await down.reopen();
  rig.pass(delays.at(-1));
  await rig.untilEmpty();
  expect([down.bodies, up.bodies]).toEqual([["a", "b"], ["c"]]);
  await until(() => {
    rig.pass(SECOND);
    return outbox.warnings();
  }).toEqual([]);
  expect(logged.slice(1)).toEqual(["cim/mdm accepts its messages again."]);
});

test.each([
  ["120", 2 * MINUTE],
  [new Date(NOON + MINUTE).toUTCString(), MINUTE],
  ["86400", 5 * MINUTE],
])("Retry-After: %s is honoured, up to five minutes", async (header, delay) => {
  const office = await startOffice(answering(503, { "retry-after": header }));
  const { clock } = await sending(office.subscriber(), ["a"]);
  const delays = watchBackOffs(clock);
  await until(() => delays).toEqual([delay]);
});

test("a stop aborts the message in flight, and a restart goes on from it", async () => {
  const office = await startOffice((response, body) => body !== "2" && response.end());
  const file = join(temporaryDirectory(), "vtn.db");
  const first = await sending(office.subscriber(), numbered(5), { store: await openSqliteStore(file) });
  await until(() => office.bodies).toContain("2");
  await first.outbox.stop();
  expect([await first.view(), first.clock.timers.size]).toMatchObject([{ waiting: 3, problem: undefined }, 0]);
  await first.store.close();
  office.answer = answering(200);
  await (await sending(office.subscriber(), [], { store: await openStore(file) })).untilEmpty();
  expect(office.bodies).toEqual(["0", "1", "2", "2", "3", "4"]);
});

test("a redirect is not followed, and no proxy is used", async () => {
  const elsewhere = await startOffice();
  const office = await startOffice(answering(307, { location: elsewhere.url }));
  for (const name of ["HTTPS_PROXY", "https_proxy"]) vi.stubEnv(name, elsewhere.url);
  onTestFinished(() => vi.unstubAllEnvs());
  const { untilAttempt } = await sending(office.subscriber(), ["a"]);
  expect((await untilAttempt(1)).reason).toBe("It answered 307. No redirect is followed.");
  expect(elsewhere.connections).toBe(0);
});

test("nothing goes to a certificate that is untrusted, or is another host's", async () => {
  const office = await startOffice();
  const url = new URL(office.url.replace("127.0.0.1", "localhost"));
  for (const [changes, reason] of [
    [{ ca: undefined }, /unable to verify/],
    [{ url }, /does not match certificate/],
  ]) {
    const { untilAttempt } = await sending(office.subscriber(changes), ["a"]);
    expect((await untilAttempt(1)).reason).toMatch(reason);
  }
  expect(office.bodies).toEqual([]);
});

test.each([
  ["never starts", hanging],
  ["never ends", (response) => response.writeHead(200).write("<a>")],
])("an answer that %s is given up, and the message is sent again", async (_, answer) => {
  const office = await startOffice(answer);
  const { pass, untilAttempt, untilEmpty } = await sending(office.subscriber(), ["a"]);
  await until(() => office.bodies).toEqual(["a"]);
  pass(30 * SECOND);
  expect((await untilAttempt(1)).reason).toBe("It gave no whole answer within 30 s.");
  office.answer = answering(200);
  pass(SECOND);
  await untilEmpty();
  expect(office.bodies).toEqual(["a", "a"]);
});

test.each([
  ["is too large", (response) => response.writeHead(200).write(Buffer.alloc(5_000_000)), /larger than the limit/],
  ["is cut short", (response) => response.writeHead(200).write("<a>", () => response.destroy()), /failed: aborted/],
  ["is a fault", answering(200, {}, "<Fault/>"), /^A SOAP fault\.$/],
  ["makes its judge throw", answering(200, {}, "<"), /No XML/],
  ["repeats secrets", answering(401, {}, "s3cret\n\x1b[2J key=k3y"), /^It answered 401\. \*\*\* \\u001b\[2J \*\*\*$/],
])("an answer that %s leaves the message queued", async (_, answer, reason) => {
  const office = await startOffice(answer);
  const accepted = ({ body }) => {
    if (String(body) === "<") throw new Error("No XML");
    return body.includes("Fault") ? "A SOAP fault." : undefined;
  };
  const subscriber = office.subscriber({ token: "s3cret", url: new URL(`${office.url}?key=k3y`) });
  const { untilAttempt, view } = await sending(subscriber, ["a", "b"], { accepted });
  expect((await untilAttempt(1)).reason).toMatch(reason);
  expect([await view(), office.requests[0].url]).toMatchObject([{ waiting: 2, address: office.url }, "/in?key=k3y"]);
});

test("a kept connection that the subscriber drops is replaced, with no back-off", async () => {
  const office = await startOffice((response) => (office.bodies.length === 2 ? response.destroy() : response.end()));
  const { untilEmpty, logged } = await sending(office.subscriber(), ["a", "b"]);
  await untilEmpty();
  expect([office.bodies, logged]).toEqual([["a", "b", "b"], []]);
});

test("while the store cannot be written, sending pauses and nothing is repeated", async () => {
  const office = await startOffice();
  const { outbox, store, queue, pass, logged, untilEmpty } = await outboxFor([office.subscriber()]);
  await queue(numbered(50));
  const write = vi.spyOn(store, "write").mockRejectedValue(new Error("The disk is full."));
  outbox.start();
  await until(() => {
    outbox.wake();
    return write.mock.calls.length;
  }).toBeGreaterThan(40);
  expect([office.bodies, logged]).toEqual([numbered(32), [expect.stringContaining("The disk is full.")]]);
  write.mockRestore();
  pass(SECOND);
  await untilEmpty();
  expect(office.bodies).toEqual(numbered(50));
});

test("a store that cannot be read is logged, and looked at again", async () => {
  const office = await startOffice();
  const { outbox, store, queue, pass, logged, clock, untilEmpty } = await outboxFor([office.subscriber()]);
  await queue(["a"]);
  const entries = vi.spyOn(store, "entries").mockRejectedValue(new Error("It is gone."));
  outbox.start();
  for (let look = 0; look < 5; look++) {
    await until(() => clock.timers.size).toBe(1);
    if (look === 4) entries.mockRestore();
    pass(SECOND);
  }
  await untilEmpty();
  expect(logged.filter((line) => line.includes("It is gone."))).toHaveLength(2);
});

test("a skip or a drop that meets a message in flight leaves no problem and no back-off behind", async () => {
  const held = [];
  const office = await startOffice((response) => held.push(response));
  const { outbox, ids, view, queue } = await sending(office.subscriber(), numbered(1200));
  await until(() => held).toHaveLength(1);
  await outbox.skip("cim/mdm", ids[0]);
  held[0].writeHead(503, { "retry-after": "300" }).end();
  await until(() => held).toHaveLength(2);
  expect((await view()).problem).toBeUndefined();
  expect(await outbox.drop("cim/mdm")).toBe(1199);
  held[1].end();
  await queue(["new"]);
  await until(() => office.bodies).toEqual(["0", "1", "new"]);
});

test("a replica that stops leading gives up the message in flight", async () => {
  let [isLeader, isClosed] = [true, false];
  const office = await startOffice((response) => response.on("close", () => (isClosed = true)));
  const { pass, view } = await sending(office.subscriber(), ["a"], { leads: () => isLeader });
  await until(() => office.bodies).toEqual(["a"]);
  isLeader = false;
  pass(SECOND);
  await until(() => isClosed).toBe(true);
  expect(await view()).toMatchObject({ waiting: 1, problem: undefined });
});

test("with no subscriber there is no timer and no query", async () => {
  const store = await openStore();
  const used = ["entries", "find", "lists", "write"].map((method) => vi.spyOn(store, method));
  const { outbox, clock } = await outboxFor([], { store });
  outbox.start();
  outbox.wake();
  await outbox.readWarnings();
  expect(clock.timers.size).toBe(0);
  await outbox.stop();
  expect(used.flatMap(({ mock }) => mock.calls)).toEqual([]);
});

test("a message that HTTP cannot carry is refused, and so is a second subscriber of one name", async () => {
  const subscriber = (await startOffice()).subscriber();
  const { outbox } = await outboxFor([subscriber]);
  const put = (headers) => () =>
    outbox.put("cim/mdm", "1", { contentType: "text/xml", body: "", summary: "", headers });
  expect(put({ SOAPAction: "a\r\nX: y" })).toThrow('HTTP cannot carry the header "SOAPAction"');
  expect(put({ HOST: "elsewhere" })).toThrow("sets the header HOST itself");
  expect(() => outbox.add(subscriber)).toThrow("Two subscribers are named cim/mdm");
});
