// 7.4 and rule 515, for a VTN and its XMPP server.
import { parseJid, sameJid, sameName } from "../../../transport/xmpp/jid.js";
import { attribute, element, PING } from "../../../transport/xmpp/stanza.js";
import { quote } from "../../../xml/error.js";
import { isKind, type Said } from "../../carrier.js";
import { type Case, cold, labCase, overXmpp, where } from "../../case.js";
import { Blocked, given, NotRun, shall, should, show } from "../../judge.js";
import { cancelReport, createReport, METADATA, newID, reportRequest } from "../../payloads.js";
import { codeOf, describe, isSuccess } from "../../telling.js";
import type { VtnUnderTest } from "../../vtn/vtn-under-test.js";
import type { Login } from "../../vtn/xmpp-client.js";
import { DISCO_INFO, holdsPayload, OPENADR_FEATURE, XMPP_SERVICES } from "../../wire/xmpp-carrier.js";
import type { Seen } from "../../wire/xmpp-stream.js";
import { toldOf } from "../both/http-server.js";

async function loggedIn(vtn: VtnUnderTest): Promise<Login & { jid: string }> {
  const login = await vtn.ownLogin();
  if (login.jid) return { ...login, jid: login.jid };
  throw new Blocked(`The lab could not log in. At the stage "${login.stage}" came ${login.told}.`);
}

async function pushed(vtn: VtnUnderTest, rule: string): Promise<Said> {
  const request = reportRequest(METADATA);
  const sent = vtn.send(createReport(vtn.venID, request));
  const pushes = (): Said<"oadrRegisterReport">[] => vtn.said("oadrRegisterReport", sent.since);
  const first = await vtn.after(sent, rule, `oadrRegisterReport, pushed to ${vtn.login?.jid}`, () => pushes()[0]);
  // The first may be the one that follows a registration, and this one must not pass for the next.
  const own = await vtn.listen(() =>
    pushes().find(({ payload }) => payload.reportRequestID === request.reportRequestID),
  );
  return own ?? first;
}

function isolates(what: string, stanzas: (to: string, id: string) => string[]): Case<VtnUnderTest> {
  return labCase(
    `xmpp.isolates-${what}`,
    "515 7.4.5.1 7.4.6",
    `No ${what} passes from one VEN to another`,
    async (vtn) => {
      const [other, { jid }, id] = [await vtn.second(), await loggedIn(vtn), newID("intrusion")];
      // A server may keep apart only the VENs that it does not know.
      await other.ready().catch((error: unknown) => {
        if (!(error instanceof NotRun)) throw error;
      });
      for (const to of [jid, jid.replace(/\/.*/s, "")])
        for (const text of stanzas(to, id)) other.login?.stream?.write(text);
      const otherBare = other.login?.jid?.replace(/\/.*/s, "") ?? "";
      const isIt = ({ stanza }: Seen): boolean =>
        attribute(stanza, "id") === id || sameJid((attribute(stanza, "from") ?? "").replace(/\/.*/s, ""), otherBare);
      const since = vtn.login?.stream?.seen.length;
      const arrived = await vtn.listen(() => vtn.login?.stream?.seen.slice(since).find(isIt));
      shall(!arrived, "515", `no ${what} from another VEN`, arrived?.step.summary ?? "", arrived);
    },
  );
}

export const xmppLogin: Case<VtnUnderTest>[] = where(
  [overXmpp],
  ...cold<VtnUnderTest>(
    labCase("xmpp.offers-external", "7.4.5.7", "It lets a VEN log in with SASL EXTERNAL", async (vtn) => {
      const { offered, jid, told, stage, step, stream } = await vtn.ownLogin();
      show(...(stream?.wire.steps ?? []));
      if (!offered) throw new Blocked(`The lab did not get as far as the login. At the stage "${stage}" came ${told}.`);
      shall(
        offered.mechanisms.includes("EXTERNAL"),
        "7.4.5.7",
        "the mechanism EXTERNAL on offer",
        offered.mechanisms.map(quote).join(", ") || "none",
        offered,
      );
      if (!jid) show(step);
      if (!jid)
        throw new Blocked(
          `The login was refused with ${told}. Does the server trust the lab's certificate, and know its user?`,
        );
    }),

    labCase(
      "xmpp.name-from-cn",
      "515 7.4.5.7",
      "A VEN's user name is its certificate's CN, and it can take no other",
      async (vtn) => {
        const { commonName } = vtn.options.ownName;
        const own = await loggedIn(vtn);
        const other = await vtn.tryLogIn({ authzid: `${newID("other")}@${vtn.options.xmpp?.domain}` });
        for (const { jid, step } of own.mechanism === "EXTERNAL" ? [own, other] : [other]) {
          shall(
            !jid || sameName(parseJid(jid).local ?? "", commonName),
            "515",
            `no JID but that of ${quote(commonName)}`,
            quote(jid ?? ""),
            step,
          );
        }
      },
    ),

    labCase("xmpp.disco-feature", "7.4.5.9.1 7.4.5.9.2", "Its domain lists the OpenADR feature", async (vtn) => {
      await loggedIn(vtn);
      const answer = await vtn.query(vtn.options.xmpp?.domain, element("query", { xmlns: DISCO_INFO }));
      const features =
        answer?.stanza
          ?.getChild("query")
          ?.getChildren("feature")
          .map((each) => attribute(each, "var")) ?? [];
      shall(answer?.is === "taken", "7.4.5.9.1", "an answer to disco#info", toldOf(vtn, answer), answer);
      should(
        features.includes(OPENADR_FEATURE),
        "7.4.5.9.2",
        `the feature ${OPENADR_FEATURE}`,
        `${features.length} others`,
        answer,
      );
    }),

    labCase("xmpp.disco-services", "515 7.4.5.1 7.4.5.9.3", "Its domain lists a JID for each service", async (vtn) => {
      await loggedIn(vtn);
      const services = await vtn.discover();
      const came =
        vtn.discovery?.is === "taken"
          ? `JIDs for ${Object.keys(services).map(quote).join(", ") || "none"}`
          : toldOf(vtn, vtn.discovery);
      for (const service of XMPP_SERVICES)
        shall(services[service], "7.4.5.9.3", `a JID for ${service}`, came, vtn.discovery);
    }),

    labCase("xmpp.server-ping", "515 7.4.5.6", "Its server answers a ping", async (vtn) => {
      await loggedIn(vtn);
      const answer = await vtn.query(vtn.options.xmpp?.domain, element("ping", { xmlns: PING }));
      shall(answer?.is === "taken", "7.4.5.6", "a result", toldOf(vtn, answer), answer);
    }),
  ),
);

export const xmppService: Case<VtnUnderTest>[] = where<VtnUnderTest>(
  [overXmpp],
  labCase(
    "xmpp.services-answer",
    "38 507 7.4.1 7.4.3 7.4.5.9.3",
    "Each service answers at its own JID",
    async (vtn) => {
      const [requestID, { venID }] = [newID("request"), vtn];
      for (const payload of [
        { kind: "oadrQueryRegistration", requestID },
        vtn.eventRequest(),
        cancelReport(venID, [newID("unknown")]),
        { kind: "oadrCancelOpt", requestID, optID: newID("unknown"), venID },
      ] as const) {
        const { service } = vtn.mannerOf(payload);
        const answer = await vtn.answerTo(vtn.send(payload));
        const [to = "", from = ""] = [vtn.services[service], attribute(answer?.stanza, "from")];
        shall(answer?.heard, "7.4.5.9.3", `an answer from ${service} at ${quote(to)}`, toldOf(vtn, answer), answer);
        shall(sameJid(from, to), "7.4.1", `a result from ${quote(to)}`, `one from ${quote(from)}`, answer);
      }
    },
  ),

  labCase("xmpp.poll-refused", "33 507 7.4.2", "oadrPoll is refused", async (vtn) => {
    const answer = await vtn.answerTo(vtn.send({ kind: "oadrPoll", venID: vtn.venID }));
    const isError = answer?.is === "refused" || (answer?.heard?.payload && !isSuccess(codeOf(answer.heard as Said)));
    shall(isError, "33", "an error, since XMPP has no oadrPoll", toldOf(vtn, answer), answer);
  }),

  labCase(
    "xmpp.push-address",
    "507 7.4.5.1",
    "It pushes to the registered JID, and to no other resource",
    async (vtn) => {
      const other = await vtn.tryLogIn({ password: vtn.options.password });
      other.stream?.write(element("presence", {}, element("priority", {}, "100")));
      // A server may allow one connection for each VEN.
      await vtn.listen(() => !vtn.isLoggedIn, vtn.limits.silence / 4);
      await vtn.ready();
      const { sent, kind } = vtn.provoke();
      const astray = (): Seen | undefined => other.stream?.seen.find(holdsPayload);
      const push = await vtn.after(
        sent,
        "7.4.5.1",
        `${kind}, pushed to ${vtn.login?.jid}`,
        () => astray() ?? vtn.said(kind, sent.since)[0],
      );
      await vtn.listen(astray, vtn.limits.silence / 4);
      shall(!astray(), "7.4.5.1", "no push to another resource", `one to ${quote(other.jid ?? "")}`, astray());
      const to = attribute(push.stanza, "to") ?? vtn.login?.jid ?? "";
      shall(
        sameJid(to, vtn.login?.jid ?? ""),
        "7.4.5.1",
        `a push to ${quote(vtn.login?.jid ?? "")}`,
        `one to ${quote(to)}`,
        push,
      );
    },
  ),

  labCase(
    "xmpp.takes-presence",
    "515 7.4.5.5",
    "It still pushes to a VEN that has been unavailable and is back",
    async (vtn) => {
      await given(pushed(vtn, "301"));
      for (const type of ["unavailable", undefined]) vtn.login?.stream?.write(element("presence", { type }));
      await pushed(vtn, "515");
      const isVtn = (from = ""): boolean => Object.values(vtn.services).some((jid = "") => sameJid(jid, from));
      const advertised = vtn.login?.stream?.seen.find(
        ({ stanza }) => stanza.is("presence") && !attribute(stanza, "type") && isVtn(attribute(stanza, "from")),
      );
      should(!advertised, "7.4.5.5", "no presence from the VTN", "one", advertised);
    },
  ),

  labCase(
    "xmpp.takes-back",
    "7.4.5.1 405",
    "A VEN that has lost its connection is served again, with no new registration",
    async (vtn) => {
      const { jid } = await loggedIn(vtn);
      vtn.login?.stream?.wire.close();
      if (!sameJid((await loggedIn(vtn)).jid, jid)) await given(vtn.registerAs(vtn.registration ?? {}));
      await vtn.ask(vtn.eventRequest(), "oadrDistributeEvent", "7.4.5.1");
      await pushed(vtn, "7.4.5.1");
    },
  ),

  isolates("iq", (to, id) => [element("iq", { type: "get", to, id }, element("ping", { xmlns: PING }))]),
  isolates("message", (to, id) => [element("message", { type: "chat", to, id }, element("body", {}, "Hello"))]),
  isolates("presence", (to, id) => [undefined, "subscribe"].map((type) => element("presence", { type, to, id }))),

  labCase("xmpp.forged-sender", "517 7.4.1 7.4.6", "A VEN cannot speak under another's JID", async (vtn) => {
    const [other, { jid }, id] = [await vtn.second(), await loggedIn(vtn), newID("forgery")];
    const payload = Buffer.from(other.bytesOf(vtn.eventRequest())).toString();
    other.login?.stream?.write(element("iq", { type: "set", from: jid, to: vtn.services.EiEvent, id }, payload));
    const answers = (): Seen[] =>
      [vtn, other].flatMap(
        ({ login }) => login?.stream?.seen.filter(({ stanza }) => attribute(stanza, "id") === id) ?? [],
      );
    const [answer] = (await vtn.listen(() => answers().length > 0 && answers())) ?? [];
    const heard =
      answer?.stanza.content && attribute(answer.stanza, "type") === "result"
        ? vtn.hear(Buffer.from(answer.stanza.content), answer, false)
        : undefined;
    shall(
      !isKind(heard, "oadrDistributeEvent") || !isSuccess(codeOf(heard)),
      "7.4.6",
      "a refusal of a stanza with a false sender",
      heard ? describe(heard) : "",
      heard,
    );
  }),
);
