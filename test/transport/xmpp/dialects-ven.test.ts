// Our VEN, and VTNs that behave as EPRI's and avob's do, on a server without our modules.
import { describe, expect, onTestFinished, test } from "vitest";
import { memoryVenStore } from "../../../src/ven/store.js";
import { Ven } from "../../../src/ven/ven.js";
import { hasProsody, requires } from "../../support/requires.js";
import { ok } from "../../support/scripted-ven.js";
import { startProxy } from "../../support/tcp-proxy.js";
import { AvobVtn, chat, EpriVtn, progressOf, readingsOf, startVtn, VTN_ID } from "./imitations.js";
import {
  AWKWARD_ACCOUNT,
  documentedAdditions,
  logInAsUser,
  PASSWORD,
  startOrdinaryProsody,
} from "./ordinary-prosody.js";
import { xml } from "./payloads.js";
import { sharedRig } from "./rig.js";

const withProsody = requires("Other vendors' VTNs", "Prosody", await hasProsody());
const ANONYMOUS_DOMAIN = "dr.example.com";
const RULE_67 = 'c2s_ssl = { ciphers = "HIGH" }';
const asUser = (user: string, password = PASSWORD) => ({
  domain: "example.com",
  login: { method: "password", user, password },
});

/** `settings` are for example.com, whose users have passwords. */
const withServer = (settings: string) =>
  sharedRig(
    (rig) => {
      const anonymous = documentedAdditions()
        .hosts.replace('authentication = "oadr"', 'authentication = "anonymous"')
        .replace('modules_enabled = { "oadr" }', "")
        .replace('"client_once"', '"fail_if_no_peer_cert"');
      const components = ["example.com", ANONYMOUS_DOMAIN].map(
        (domain) => `Component "xmpp.${domain}"\ncomponent_secret = secret`,
      );
      const hosts = [settings, anonymous.replace(/Component.*/s, ""), ...components].join("\n");
      return startOrdinaryProsody(rig, { globals: 'local secret = "SECRET"', hosts });
    },
    { domain: ANONYMOUS_DOMAIN, externalServer: true },
  );

describe.runIf(withProsody)("a whole VEN", () => {
  const rig = withServer(RULE_67);

  async function register(venID: string, options, device = {}) {
    const site = await rig.enrol({ commonName: venID });
    const transport = Object.assign(rig.venTransport(site, options), { timeout: 2000 });
    const meters = [{ rID: "power", unit: "kW", read: () => 42 }];
    const ven = new Ven({ transport, store: memoryVenStore(), meters, ...device });
    const [responses, errors] = [[], []];
    ven.on("response", ({ eventID }) => responses.push(eventID));
    ven.on("error", ({ message }) => errors.push(message));
    await ven.start();
    const { vtn } = rig;
    onTestFinished(() => ven.stop());
    await expect.poll(() => vtn.reportOffers(venID).length).toBeGreaterThan(0);
    return { ven, transport, responses, errors };
  }

  async function expectEveryServiceToWork(venID: string, { ven, responses, errors }, imitation) {
    const eventID = await rig.expectEventAnswered(venID);
    await expect.poll(() => responses).toContain(eventID);
    await ven.opt(eventID, "optOut");
    await expect.poll(async () => (await rig.vtn.event(eventID)).recipients).toMatchObject([{ optType: "optOut" }]);
    await ven.schedule({ optType: "optOut", windows: [{ dtstart: "+5h", duration: "1h" }] });
    await expect.poll(() => rig.vtn.ven(venID).schedules).toHaveLength(1);

    const quiet = await rig.createEvent(venID, { responseRequired: "never" });
    await expect.poll(() => ven.events.map((event) => event.eventID)).toContain(quiet);

    await rig.vtn.requestReport({ vens: [venID], mode: "once" });
    await expect.poll(() => readingsOf(rig, venID)).toEqual([42]);
    expect(imitation.kinds()).toEqual(expect.arrayContaining(["oadrRegisteredReport", "oadrCreatedReport"]));
    expect([await progressOf(rig, quiet), errors]).toEqual(["delivered", []]);
  }

  const serviceOf = (imitation, kind) => imitation.heard.find((each) => each.kind === kind)?.service;

  test("EPRI: it logs in with a password, and sends each logical response as a new set", async () => {
    const epri = new EpriVtn(rig);
    await startVtn(rig, epri);
    const ours = await register("meter", { ...asUser("meter"), dialect: "epri", vtnJid: epri.jid });
    await expectEveryServiceToWork("meter", ours, epri);
    await rig.vtn.cancelRegistration("meter");
    await expect.poll(() => rig.vtn.ven("meter").registered).toBe(false);
    expect(epri.discarded).toEqual([]);
    const kinds = ["oadrCreatedEvent", "oadrCreatedReport", "oadrCreateOpt", "oadrCanceledPartyRegistration"];
    expect(kinds.map((kind) => serviceOf(epri, kind))).toEqual(["EiEvent", "EiReport", "EiOpt", "EiRegisterParty"]);
  });

  test("configured JIDs with no dialect replace discovery, and answers stay in the result", async () => {
    const epri = new EpriVtn(rig);
    await startVtn(rig, epri);
    const services = Object.fromEntries(["EiReport", "EiOpt", "EiRegisterParty"].map((s) => [s, `${epri.jid}/${s}`]));
    const { user, password } = AWKWARD_ACCOUNT;
    await register(user, { ...asUser(user, password), vtnJid: `${epri.jid}/EiEvent`, services });
    await rig.expectEventAnswered(user);
    await expect.poll(() => epri.discarded[0]).toContain("oadrRegisteredReport");
  });

  let anonymousVens = 0;

  async function withAvob(device?) {
    const venID = `anonymous-${++anonymousVens}`;
    const avob = new AvobVtn(rig, ANONYMOUS_DOMAIN, venID);
    await startVtn(rig, avob);
    const ours = await register(venID, { dialect: "avob", vtnJid: avob.jid, login: { method: "anonymous" } }, device);
    await expect.poll(avob.kinds).toEqual(expect.arrayContaining(["oadrRequestEvent", "oadrRegisteredReport"]));
    return { venID, avob, ...ours };
  }

  test("avob: it presents its certificate, logs in anonymously, and chats", async () => {
    const { venID, avob, ...ours } = await withAvob();
    await expectEveryServiceToWork(venID, ours, avob);
    const kinds = ["oadrCreatedEvent", "oadrCreatedReport", "oadrCreateOpt", "oadrCreatePartyRegistration"];
    expect(kinds.map((kind) => serviceOf(avob, kind))).toEqual(
      ["event", "report", "opt", "registerparty"].map((name) => `${name}@xmpp.${ANONYMOUS_DOMAIN}`),
    );
  });

  test("avob: with a password, its resource is its name, to which the VTN answers", async () => {
    const avob = new AvobVtn(rig, "example.com");
    await startVtn(rig, avob);
    const { transport } = await register("user", { ...asUser("user"), dialect: "avob", vtnJid: avob.jid });
    await rig.expectEventAnswered("user");
    expect(transport.address).toBe("user@example.com/user");
  });

  test("avob: an oadrResponse to something else does not acknowledge an oadrCreatedEvent, and is not answered", async () => {
    const { venID, avob, errors } = await withAvob();
    avob.ignores = (request) => {
      if (request.kind !== "oadrCreatedEvent") return false;
      const [{ requestID }] = request.eiCreatedEvent.eventResponses.eventResponse;
      for (const late of ["", requestID]) {
        avob.uplink.send(chat(avob.venJid, { kind: "oadrResponse", eiResponse: ok(late), venID: "another" }));
      }
      avob.ignores = () => false;
      return true;
    };
    await rig.expectEventAnswered(venID);
    expect(errors).toEqual([expect.stringContaining("did not answer in time")]);
    expect(avob.kinds()).not.toContain("oadrResponse");
  });

  test("avob: a stranger's chat message has no effect", async () => {
    const { venID, avob, ven } = await withAvob();
    const eventID = await rig.expectEventAnswered(venID);
    const nothing = { kind: "oadrDistributeEvent", requestID: "none", vtnID: VTN_ID };
    const stranger = await logInAsUser(rig, "user", "uplink");
    stranger.send(chat(avob.venJid, nothing));
    await stranger.roundTrip(ven.registration.address);
    await ven.queryRegistration();
    expect(ven.events).toMatchObject([{ eventID }]);
    avob.uplink.send(chat(avob.venJid, nothing));
    await expect.poll(() => ven.events).toEqual([]);
  });

  test("avob: a distribution that the VEN could not save is asked for again", async () => {
    const store = memoryVenStore();
    const { venID, avob, ven } = await withAvob({ store });
    await ven.queryRegistration();
    const { save } = store;
    store.save = async () => {
      store.save = save;
      throw new Error("The disk is full.");
    };
    const eventID = await rig.createEvent(venID, { responseRequired: "never" });
    await expect.poll(() => ven.events).toMatchObject([{ eventID }]);
    expect(avob.kinds().filter((kind) => kind === "oadrRequestEvent")).toHaveLength(2);
  });

  test("avob: the server's error for a message fails the request at once", async () => {
    const options = { dialect: "avob", vtnJid: "admin@example.com", login: { method: "anonymous" } };
    const { send } = await rig.connectVenTransport(await rig.issue(), options);
    await expect(send(xml({ kind: "oadrQueryRegistration", requestID: "q" }))).rejects.toThrow("gave the error");
  });
});

describe.runIf(withProsody).each([
  ["SCRAM-SHA-1", "PLAIN"],
  ["PLAIN", "SCRAM-SHA-1"],
])("a password login by %s", (_, other) => {
  const rig = withServer(`${RULE_67}\ndisable_sasl_mechanisms = { "${other}" }`);
  const { user, password } = AWKWARD_ACCOUNT;
  const vtnJid = "admin@example.com";

  async function failureOf(options) {
    const ven = await rig.startVenTransport(await rig.issue(), { vtnJid, ...options });
    await expect.poll(() => ven.failures.length).toBeGreaterThan(0);
    expect(ven.connections).toBe(0);
    return ven.failures[0];
  }

  test("takes a password that is not ASCII", async () => {
    const { transport } = await rig.connectVenTransport(await rig.issue(), { ...asUser(user, password), vtnJid });
    expect(transport.address).toBe(`${user}@example.com/client`);
  });

  test("says that a wrong password is refused, without repeating it", async () => {
    const failure = await failureOf(asUser(user, "hunter2"));
    expect(failure).toContain("The server refused the login: not-authorized");
    expect(failure).not.toContain("hunter2");
  });

  test("never goes to a server that is not trusted", async () => {
    const ca = (await rig.issue()).cert;
    expect(await failureOf({ ...asUser(user, password), ca })).toMatch(/certificate/);
  });

  test("is not taken in place of another login, nor another in its place", async () => {
    expect(await failureOf({ domain: "example.com", login: { method: "anonymous" } })).toMatch(/no anonymous login/);
    expect(await failureOf({ ...asUser(user), domain: ANONYMOUS_DOMAIN })).toMatch(/no password login.*ANONYMOUS/);
  });
});

describe.runIf(withProsody)("a server that takes passwords without TLS", () => {
  const rig = withServer(
    'modules_disabled = { "tls" }\nc2s_require_encryption = false\nallow_unencrypted_plain_auth = true',
  );

  test("is sent none", async () => {
    const proxy = await startProxy({ port: rig.xmpp.port });
    const options = { ...asUser("meter"), vtnJid: "admin@example.com", port: proxy.port };
    const ven = await rig.startVenTransport(await rig.issue(), options);
    await expect.poll(() => ven.failures[0]).toContain("does not offer STARTTLS");
    expect(proxy.log.toClient).toContain("PLAIN");
    expect(proxy.log.toServer).not.toContain("<auth");
  });
});
