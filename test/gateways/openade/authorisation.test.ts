import { describe, expect, test } from "vitest";
import { Browser, secretOf, send, startTown } from "./rig.js";

async function town() {
  const rig = await startTown();
  for (const venID of ["a", "b"]) await rig.world.enrol(venID);
  const [one, two] = [await rig.customer("one", { venID: "a" }), await rig.customer("two", { venID: "b" })];
  const statuses = (name) => rig.customers.view(name).consents.map(({ status }) => status);
  return { ...rig, one, two, statuses };
}

const refused = (status, oauth_problem) => expect.objectContaining({ status, oauth_problem });

describe("a third party", () => {
  test("gets a token in three steps, with which it sees its consent and gives it up", async () => {
    const { acme, one, statuses, audited } = await town();
    const temporary = await acme.initiation({ data: "power energy", lasts: "90d" }, { oauth: { version: "1.0" } })();
    expect(temporary).toMatchObject({ status: 200, oauth_callback_confirmed: "true" });
    const { oauth_verifier, headers } = await one.answer(temporary);
    expect(headers.location).toBe(
      `${acme.callback}&oauth_token=${temporary.oauth_token}&oauth_verifier=${oauth_verifier}`,
    );
    expect(statuses("one")).toEqual(["waiting"]);
    const token = await acme.exchange(temporary, oauth_verifier)();
    expect([token.consent, statuses("one")]).toEqual([temporary.consent, ["active"]]);
    const { channels, expiresAt } = await acme.consent(token);
    expect(Date.parse(expiresAt) - acme.gateway.clock.now()).toBe(90 * 86_400_000);
    expect(channels.map(({ data }) => data)).toEqual(["energy", "power"]);
    expect(channels[0].key).not.toBe(channels[1].key);
    expect(await acme.consent(token, "DELETE")).toMatchObject({ withdrawn: true });
    expect(await acme.consent(token)).toEqual(refused(401, "token_revoked"));
    expect(audited).toEqual(["customer one: grantConsent", "third party acme: withdrawConsent"]);
  });

  test("is refused for a bad signature", async () => {
    const { acme, one } = await town();
    const invalid = refused(401, "signature_invalid");
    expect(await acme.initiation({}, { oauth: { signature_method: "HMAC-SHA256" } })()).toMatchObject({ status: 200 });
    expect(await acme.initiation({}, { secret: secretOf("rival") })()).toEqual(invalid);
    expect(await acme.initiation({ lasts: "1d" })({ form: { lasts: "2d" } })).toEqual(invalid);
    const temporary = await acme.initiation()();
    const { oauth_verifier } = await one.answer(temporary);
    expect(await acme.exchange({ ...temporary, oauth_token_secret: "" }, oauth_verifier)()).toEqual(invalid);
    const token = await acme.exchange(temporary, oauth_verifier)();
    expect(await acme.signed("GET", "consent", { token, query: { id: token.consent } })({ method: "DELETE" })).toEqual(
      invalid,
    );
  });

  test("is refused for a replayed nonce, also at the same moment, and for a stale timestamp", async () => {
    const { acme, world } = await town();
    const request = acme.initiation();
    const answers = await Promise.all([request(), request(), request()]);
    expect(answers.map((each) => each.oauth_problem ?? "ok").sort()).toEqual(["nonce_used", "nonce_used", "ok"]);
    await world.advance("4m");
    expect(await request()).toEqual(refused(401, "nonce_used"));
    await world.advance("2m");
    expect(await request()).toEqual(refused(401, "timestamp_refused"));
    for (const timestamp of [String(world.clock.now()), "now"])
      expect(await acme.initiation({}, { oauth: { timestamp } })()).toEqual(refused(401, "timestamp_refused"));
  });

  test("is refused for a verifier that is early, wrong, another token's, or used", async () => {
    const { acme, rival, one } = await town();
    const [temporary, other] = [await acme.initiation()(), await acme.initiation()()];
    expect(await acme.exchange(temporary, "guess")()).toEqual(refused(401, "permission_unknown"));
    const [{ oauth_verifier }, others] = [await one.answer(temporary), await one.answer(other)];
    expect(await acme.exchange(temporary, others.oauth_verifier)()).toEqual(refused(401, "verifier_invalid"));
    expect(await rival.exchange(temporary, oauth_verifier)()).toEqual(refused(401, "token_rejected"));
    const twice = await Promise.all([1, 2].map(() => acme.exchange(temporary, oauth_verifier)()));
    expect(twice.map((each) => each.oauth_problem ?? "ok").sort()).toEqual(["ok", "token_rejected"]);
    expect(await acme.exchange(temporary, oauth_verifier)()).toEqual(refused(401, "token_rejected"));
    expect(await acme.consent(other)).toEqual(refused(401, "token_rejected"));
  });

  test("is refused for a changed callback, at the first step or on the customer's way", async () => {
    const { acme, rival, one } = await town();
    for (const callback of [rival.callback, `${acme.callback}&next=x`, acme.callback.replace("https", "http"), "oob"])
      expect(await acme.initiation({}, { oauth: { callback } })()).toEqual(refused(400, "parameter_rejected"));
    const temporary = await acme.initiation()();
    const query = new URLSearchParams({ oauth_token: temporary.oauth_token, oauth_callback: rival.callback });
    expect((await one.go(`authorize?${query}`)).status).toBe(400);
    expect((await one.answer(temporary, { oauth_callback: rival.callback })).headers.location).toContain(acme.callback);
  });

  test("cannot open another customer's consent, or another party's", async () => {
    const { acme, rival, one, two, statuses } = await town();
    const [first, second] = [await acme.obtain(one), await acme.obtain(two)];
    for (const method of ["GET", "DELETE"]) {
      expect(await acme.consent(first, method, second.consent)).toEqual(refused(401, "token_rejected"));
      expect(await rival.consent(first, method)).toEqual(refused(401, "token_rejected"));
    }
    expect([statuses("one"), statuses("two")]).toEqual([["active"], ["active"]]);
  });

  test("is told what is wrong with its request", async () => {
    const { acme, address } = await town();
    const cases = [
      [acme.initiation({ data: "gas" }), 400, '"gas" is none of energy'],
      [acme.initiation({ data: "" }), 400, "data"],
      [acme.initiation({ lasts: "P2Y" }), 400, "at most P1Y"],
      [acme.initiation({ lasts: "-1d" }), 400, "Expected a duration"],
      [acme.initiation({ from: "2030-01-01T00:00" }), 400, "no time zone"],
      [acme.initiation({ from: "+2d", lasts: "1d" }), 400, "would have ended"],
      [acme.initiation({ format: "csv" }), 400, "openade, green-button"],
      [acme.initiation({ site: "b" }), 400, '"site" has no meaning'],
      [acme.initiation({ oauth_nonce: "again" }), 400, "given twice"],
      [acme.initiation({}, { oauth: { callback: undefined, nonce: "" } }), 400, "lacks oauth_nonce, oauth_callback"],
      [acme.initiation({}, { oauth: { signature_method: "PLAINTEXT" } }), 400, "HMAC-SHA1"],
      [acme.initiation({}, { oauth: { version: "2.0" } }), 400, "1.0"],
      [acme.initiation({}, { oauth: { consumer_key: "constructor" } }), 401, "No third party"],
      [() => acme.initiation()({ headers: {} }), 401, "Sign the request"],
      [() => acme.initiation()({ headers: { authorization: 'OAuth oauth_nonce="%zz"' } }), 400, "percent-encoded"],
      [() => acme.initiation()({ headers: { authorization: "OAuth a=b" } }), 400, "percent-encoded"],
      [() => acme.initiation()({ form: undefined, body: '{"data":"power"}' }), 400, "form-urlencoded"],
      [() => acme.initiation()({ form: { data: "x".repeat(70_000) } }), 413, "64 kB"],
      [() => acme.initiation()({ method: "GET", form: undefined }), 405, "only POST"],
    ];
    for (const [request, status, advice] of cases)
      expect(await request()).toMatchObject({ status, oauth_problem_advice: expect.stringContaining(advice) });
    expect((await send(`${address}/v1/vens`)).status).toBe(404);
  });
});

describe("a customer", () => {
  test("signs in once by a link, which a look does not use up", async () => {
    const { customers, gateway, world } = await town();
    const link = async (lasts) => new URL((await customers.link("one", lasts)).url).searchParams.get("link");
    const use = async (secret, headers = {}) =>
      (await new Browser(gateway).go("sign-in", { link: secret }, headers)).status;
    const [first, brief, last] = [await link(), await link("PT1M"), await link()];
    expect((await new Browser(gateway).go(`sign-in?link=${first}`)).status).toBe(200);
    expect(await use(first, { origin: "https://elsewhere.example" })).toBe(403);
    expect((await Promise.all([use(first), use(first)])).sort()).toEqual([303, 403]);
    expect((await new Browser(gateway).go(`sign-in?link=${first}`)).body).toContain("has been used");
    await world.advance("1m");
    expect([await use(first), await use(brief), await use("")]).toEqual([403, 403, 403]);
    await customers.remove("one");
    await customers.addSite("one", { venID: "a", from: "now" });
    expect(await use(last)).toBe(403);
  });

  test("is signed out by the button, after half an hour, and by removal", async () => {
    const { one, two, world, customers, gateway } = await town();
    const isIn = async (browser) => (await browser.go("")).body.includes("You are signed in");
    const [copy, third] = [new Browser(gateway), await new Browser(gateway).signIn("one")];
    copy.cookies = new Map(one.cookies);
    expect([await isIn(copy), await isIn(two)]).toEqual([true, true]);
    await one.submit("", "sign-out", {});
    await customers.remove("two");
    await customers.addSite("two", { venID: "b", from: "now" });
    expect([await isIn(copy), await isIn(two), await isIn(third)]).toEqual([false, false, true]);
    await world.advance("30m");
    expect(await isIn(third)).toBe(false);
  });

  test("cannot share another customer's resource, or withdraw their consent", async () => {
    const { acme, one, two, customers, statuses } = await town();
    const [own, theirs] = ["one", "two"].map((name) => customers.view(name).sites[0].id);
    const temporary = await acme.initiation()();
    for (const site of [theirs, [own, theirs], "b"]) expect((await one.answer(temporary, { site })).status).toBe(403);
    expect((await one.answer(temporary, { data: "power" })).status).toBe(400);
    expect((await one.answer(temporary, { site: [] })).body).toContain("Choose at least one");
    const token = await acme.obtain(two);
    await acme.obtain(one);
    expect((await one.withdraw(token)).status).toBe(404);
    expect([statuses("one"), statuses("two")]).toEqual([["active"], ["active"]]);
  });

  test("agrees only on our own page, and answers a request once", async () => {
    const { acme, one, two, gateway, statuses } = await town();
    const temporary = await acme.initiation()();
    const { fields, headers } = await two.go(`authorize?oauth_token=${temporary.oauth_token}`);
    expect(headers["content-security-policy"]).toContain("frame-ancestors 'none'");
    expect((await one.answer(temporary, { proof: Object.fromEntries(fields).proof })).status).toBe(403);
    expect((await one.answer(temporary, {}, { origin: "null" })).status).toBe(403);
    expect((await new Browser(gateway).go("authorize", [...fields, ["answer", "allow"]])).status).toBe(403);
    expect((await one.answer(temporary)).status).toBe(303);
    expect((await two.go("authorize", [...fields, ["answer", "allow"]])).status).toBe(400);
    expect([statuses("one"), statuses("two")]).toEqual([["waiting"], []]);
  });

  test("may refuse, or withdraw before the token is taken, and what is not taken in a day lapses", async () => {
    const { acme, one, world, statuses, relay, outbox } = await town();
    const [first, second, third] = await Promise.all([1, 2, 3].map(() => acme.initiation()()));
    expect(await one.answer(first, { answer: "refuse" })).toMatchObject({ oauth_problem: "user_refused" });
    expect(await acme.exchange(first, "guess")()).toEqual(refused(401, "token_rejected"));
    const [withdrawn, late] = [await one.answer(second), await one.answer(third)];
    await one.withdraw(second);
    expect(await acme.exchange(second, withdrawn.oauth_verifier)()).toEqual(refused(401, "permission_denied"));
    await outbox.stop();
    await world.advance("25h");
    expect(await acme.exchange(third, late.oauth_verifier)()).toEqual(refused(401, "token_rejected"));
    expect(statuses("one")).toEqual(["withdrawn", "expired"]);
    await relay();
    expect(await world.store.lists("openade-")).toEqual([]);
  });
});

describe("the operator", () => {
  test("gives a VEN or a resource to one customer at a time", async () => {
    const { world, customers } = await town();
    await world.enrol("hub");
    for (const [venID, resourceID] of [
      ["hub", "flat-1"],
      ["hub", "flat-2"],
      ["a", "pump"],
    ])
      await world.vtn.addResource({ venID, resourceID });
    const add = (name, site) => customers.addSite(name, { from: "now", ...site });
    await add("three", { venID: "hub", resourceID: "flat-1" });
    await expect(add("four", { venID: "hub", resourceID: "flat-1" })).rejects.toThrow('is a site of "three"');
    await expect(add("four", { venID: "hub" })).rejects.toThrow("all of it cannot be one");
    await expect(add("four", { venID: "a", resourceID: "pump" })).rejects.toThrow('All of a is a site of "one"');
    await expect(add("four", { venID: "hub", resourceID: "flat-3" })).rejects.toThrow("Did you mean");
    await expect(add("four", { venID: "hub", resourceID: "flat-2", label: "a\u202eb" })).rejects.toThrow("invisible");
    await expect(add("four", { venID: "hub", resourceID: "flat-2", from: "2030-01-01" })).rejects.toThrow("from");
    await expect(add("four", { venID: "hub", resourceID: "flat-2", from: "-1000000d" })).rejects.toThrow("1970");
    expect(customers.names().sort()).toEqual(["one", "three", "two"]);
    await customers.removeSite("three", customers.view("three").sites[0].id);
    await expect(add("four", { venID: "hub", from: "-1s" })).rejects.toThrow("--take-history");
    await add("four", { venID: "hub", from: "-1s", takeHistory: true });
    await expect(customers.link("four", "P31D")).rejects.toThrow("30 days");
  });
});
