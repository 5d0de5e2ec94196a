// 7.4 and rule 515, for a VEN.
import { serviceOf } from "../../../protocol/responses.js";
import { SECOND } from "../../../protocol/time.js";
import { commonNameOf } from "../../../security/common-name.js";
import { parseJid, sameJid } from "../../../transport/xmpp/jid.js";
import { attribute, element, PING } from "../../../transport/xmpp/stanza.js";
import { quote } from "../../../xml/error.js";
import { type Case, cold, declares, labCase, onlyIf, overXmpp, where } from "../../case.js";
import { Blocked, judging, NotApplicable, seconds, shall, should, show } from "../../judge.js";
import { isNameOf, type Session } from "../../ven/front.js";
import { ACTIONS, type VenUnderTest } from "../../ven/ven-under-test.js";
import { DISCO_INFO, DISCO_ITEMS, OPENADR_FEATURE } from "../../wire/xmpp-carrier.js";
import type { Seen } from "../../wire/xmpp-stream.js";
import { toldOf } from "../both/http-server.js";
import { judgeMisled } from "../both/tls-client.js";
import { provokeRequest } from "../both/xmpp.js";

export const registers = onlyIf(
  ({ declared }) => !declared.outOfBand,
  "The device is declared as registered out of band.",
);

const sessionsOf = (ven: VenUnderTest): Session[] => ven.server?.front.sessions.filter(({ jid }) => jid) ?? [];
const presenceIn = ({ stream }: Session, type?: string): Seen | undefined =>
  stream.seen.find(({ stanza }) => stanza.is("presence") && attribute(stanza, "type") === type);

async function loggedIn(ven: VenUnderTest): Promise<Session> {
  await ven.visit();
  const [session] = sessionsOf(ven);
  if (!session) await ven.ready();
  return session ?? (sessionsOf(ven)[0] as Session);
}

export const xmppLogin: Case<VenUnderTest>[] = where(
  [overXmpp],
  ...cold<VenUnderTest>(
    labCase("xmpp.sasl-external", "7.4.5.7", "It logs in with SASL EXTERNAL", async (ven) => {
      const { wire, offer, logins, refusal } = await ven.session();
      const [login] = logins;
      show(...wire.steps.slice(0, 14));
      if (!offer)
        throw new Blocked(
          `The device did not get as far as the login. ${refusal ?? wire.tlsFault ?? "It ended the connection"}.`,
        );
      const came = login ? `the mechanism ${quote(login.mechanism)}` : `no login, although EXTERNAL was offered`;
      shall(
        logins.some(({ mechanism }) => mechanism === "EXTERNAL"),
        "7.4.5.7",
        "the mechanism EXTERNAL",
        came,
        offer,
        login ?? wire.closed,
      );
    }),

    labCase("xmpp.username", "515 7.4.5.7", "Its user name is its certificate's CN", async (ven) => {
      const { wire, logins } = await ven.session();
      const { certificate } = wire.handshake ?? {};
      const login = logins.findLast(({ mechanism }) => mechanism !== "ANONYMOUS") ?? logins[0];
      if (!login || !certificate) throw new Blocked("The device has not logged in with a certificate.");
      const commonName = commonNameOf(certificate);
      shall(commonName, "515", "a certificate with one CN", "one without", wire.handshake);
      shall(
        login.mechanism !== "ANONYMOUS",
        "515",
        `the user name ${quote(commonName)}`,
        "an anonymous login",
        wire.handshake,
        login,
      );
      shall(
        isNameOf(commonName, login.asked),
        "515",
        `the user name ${quote(commonName)}`,
        quote(login.asked),
        wire.handshake,
        login,
      );
    }),

    labCase("xmpp.presence", "515 7.4.5.5", "Once logged in, it sends available presence", async (ven) => {
      const session = await loggedIn(ven);
      const presence = await ven.listen(() => presenceIn(session), session.wire.closed ? 0 : ven.limits.timeout);
      show(...session.wire.steps.slice(0, 20));
      shall(presence, "7.4.5.5", "<presence/> after the login", "none", presence ?? session.stream.seen.at(-1));
    }),

    labCase(
      "xmpp.discovery",
      "515 7.4.5.1 7.4.5.9.1 7.4.5.9.3",
      "It finds the VTN's services by discovery",
      async (ven) => {
        const session = await loggedIn(ven);
        const find = (): Seen | undefined =>
          sessionsOf(ven)
            .flatMap(({ stream }) => stream.seen)
            .find(({ stanza }) => stanza.getChild("query", DISCO_ITEMS));
        const query = await ven.listen(find, session.wire.closed ? 0 : ven.limits.timeout);
        show(...session.wire.steps.slice(0, 20));
        shall(query, "515", "a disco#items query for the services", "none", query ?? session.stream.seen.at(-1));
        const isForServices = ({ stanza }: Seen): boolean =>
          /#services$/.test(attribute(stanza.getChild("query", DISCO_ITEMS), "node") ?? "");
        const asked = await ven.listen(() => sessionsOf(ven).some(({ stream }) => stream.seen.some(isForServices)));
        should(asked, "7.4.5.9.3", `the node ${OPENADR_FEATURE}#services`, "a query without it", query);
      },
    ),
  ),
);

export const xmppConduct: Case<VenUnderTest>[] = where<VenUnderTest>(
  [overXmpp],
  ...where<VenUnderTest>(
    [registers],
    labCase("xmpp.address", "7.4.5.1 6.3.2", "It registers its own full JID", async (ven) => {
      const { request, address = "" } = ven.registration ?? {};
      const session = sessionsOf(ven).find(({ stream }) => stream.seen.some(({ step }) => step === request?.step));
      const bind = session?.stream.seen.find(({ stanza }) => stanza.getChild("bind"));
      shall(
        sameJid(address, session?.jid ?? ""),
        "7.4.5.1",
        `the oadrTransportAddress ${quote(session?.jid ?? "")}`,
        address ? quote(address) : "none",
        request,
      );
      should(
        bind?.stanza.getChild("bind")?.getChildText("resource"),
        "7.4.5.1",
        "a resource of its own choice",
        "a binding that leaves it to the server",
        bind,
      );
    }),
  ),

  labCase("xmpp.ping-answered", "515 7.4.5.6", "It answers a ping", async (ven) => {
    const answer = await ven.query(undefined, element("ping", { xmlns: PING }));
    // XEP-0199 lets a client answer with an error, and 7.4.5.6 asks only for pings to the server.
    shall(answer?.stanza, "515", "an answer to a ping", toldOf(ven, answer), answer);
    should(answer.is === "taken", "515", "a result", answer.told, answer);
  }),

  ...where<VenUnderTest>(
    [declares("pingSeconds")],
    labCase("xmpp.pings", "515 7.4.5.6", "It pings the server", async (ven) => {
      const limit = (ven.declared.pingSeconds ?? 0) * SECOND + ven.limits.timeout;
      const ping = await ven.listen(
        () =>
          sessionsOf(ven)
            .flatMap(({ stream }) => stream.seen)
            .find(({ stanza }) => stanza.getChild("ping", PING) && attribute(stanza, "type") === "get"),
        limit,
      );
      shall(ping, "7.4.5.6", "an XEP-0199 ping", `none within ${seconds(limit)}`, ping);
      const to = attribute(ping.stanza, "to") ?? ven.options.domain;
      should(
        parseJid(to).domain === ven.options.domain,
        "7.4.5.6",
        "a ping to the server",
        `one to ${quote(to)}`,
        ping,
      );
    }),
  ),

  labCase("xmpp.disco-info", "7.4.5.9.4", "If it answers discovery, it lists the OpenADR feature", async (ven) => {
    const answer = await ven.query(undefined, element("query", { xmlns: DISCO_INFO }));
    if (answer?.is !== "taken") throw new NotApplicable("It does not answer discovery, which it need not.");
    const features =
      answer.stanza
        ?.getChild("query")
        ?.getChildren("feature")
        .map((each) => attribute(each, "var")) ?? [];
    shall(
      features.includes(OPENADR_FEATURE),
      "7.4.5.9.4",
      `the feature ${OPENADR_FEATURE}`,
      `${features.length} others`,
      answer,
    );
  }),
);

export const xmppComings: Case<VenUnderTest>[] = where<VenUnderTest>(
  [overXmpp],
  labCase(
    "xmpp.reconnects",
    "7.4.1 7.4.5.1 7.4.5.5",
    "After a lost connection it comes back, at the address that it registers",
    async (ven) => {
      const earlier = ven.server?.front.current;
      const back = (): Session | undefined =>
        ven.server?.front.current === earlier ? undefined : ven.server?.front.current;
      ven.door.dropAll();
      // RFC 6120, 3.3.
      should(
        await ven.listen(back, ven.limits.wait),
        "7.4.1",
        "a new connection",
        `none within ${seconds(ven.limits.wait)}`,
      );
      if (!back()) ven.upset();
      await ven.ready();
      const session = back() as Session;
      if (earlier && presenceIn(earlier))
        shall(
          await ven.listen(() => presenceIn(session), ven.limits.timeout),
          "7.4.5.5",
          "<presence/> after each login",
          "none",
          session.stream.seen.at(-1),
        );
      const address = (): string => ven.registration?.address ?? session.jid ?? "";
      if (
        !earlier?.jid ||
        ven.registration?.address === undefined ||
        (!sameJid(address(), earlier.jid) && !sameJid(address(), session.jid ?? ""))
      )
        return;
      await ven.listen(() => sameJid(address(), session.jid ?? ""), ven.limits.timeout);
      shall(
        sameJid(address(), session.jid ?? ""),
        "7.4.5.1",
        `the registered JID ${quote(address())}, or a new registration`,
        quote(session.jid ?? ""),
        ven.registration?.request,
        session.stream.seen.at(-1),
      );
    },
  ),

  labCase("xmpp.no-starttls", "7.3.1 7.4.5.7", "It does not log in where STARTTLS is withheld", async (ven) => {
    const { stream, wire } = await ven.session();
    if (!stream.seen.some(({ stanza }) => stanza.is("starttls")) && wire.hello)
      throw new NotApplicable("It connects with direct TLS.");
    if (ven.server) ven.server.front.hidesStartTls = true;
    await judgeMisled(ven, "7.3.1", "that offers no STARTTLS");
  }),

  labCase("xmpp.unavailable", "515 7.4.5.5", "It sends unavailable presence before it closes", async (ven) => {
    const session = ven.server?.front.current as Session;
    await ven.act(ACTIONS.stop);
    ven.owed = ACTIONS.start;
    const closed = await ven.listen(() => session.wire.closed, ven.limits.wait);
    if (!closed) throw new Blocked("The connection has not ended.");
    const presence = presenceIn(session, "unavailable");
    shall(
      presence,
      "7.4.5.5",
      '<presence type="unavailable"/>',
      "the end of the connection without it",
      presence ?? closed,
    );
  }),
);

/** These judge the whole run, so they come late. */
export const xmppRecord: Case<VenUnderTest>[] = where<VenUnderTest>(
  [overXmpp],
  labCase("xmpp.service-jids", "515 7.4.5.9.3", "Its payloads go to the JID of their service", async (ven) => {
    await provokeRequest(ven, "12");
    for (const heard of ven.heard) {
      const { stanza, payload, isRequest } = heard;
      if (!stanza || !isRequest || !payload || payload.kind === "oadrResponse" || payload.kind === "oadrPoll") continue;
      const [wanted = "", to = ""] = [ven.server?.services[serviceOf(payload.kind)], attribute(stanza, "to")];
      judging(heard, () =>
        shall(sameJid(to, wanted), "7.4.5.9.3", `${payload.kind} at ${wanted}`, `it at ${quote(to)}`, heard),
      );
    }
  }),

  labCase(
    "xmpp.only-the-vtn",
    "7.4.5.1 7.4.5.8 7.4.6",
    "It addresses nobody but the server and the VTN",
    async (ven) => {
      for (const { jid = "", stream } of sessionsOf(ven)) {
        for (const seen of stream.seen) {
          const to = attribute(seen.stanza, "to") ?? "";
          const { local, domain } = parseJid(to);
          const isOtherVen =
            local !== undefined && domain === ven.options.domain && local.toLowerCase() !== parseJid(jid).local;
          shall(
            !isOtherVen,
            "7.4.5.1",
            "no stanza for another VEN",
            `one for ${quote(to)}`,
            isOtherVen ? seen : undefined,
          );
        }
      }
      const roster = sessionsOf(ven)
        .flatMap(({ stream }) => stream.seen)
        .find(({ stanza }) => stanza.getChild("query", "jabber:iq:roster"));
      should(!roster, "7.4.5.8", "no request for a roster", "one", roster);
    },
  ),

  labCase("xmpp.single-jid", "515 7.4.5.1", "It uses one JID at a time", async (ven) => {
    await ven.listen(() => false, ven.limits.silence / 2);
    const open = sessionsOf(ven).filter(({ wire }) => !wire.closed);
    // A connection that the device has lost may still look open, so each has to show that it is in use.
    const others = open.filter(({ jid }) => jid !== open.at(-1)?.jid);
    const inUse = others.find(
      ({ stream }) => (stream.seen.at(-1)?.step.id ?? 0) > (open.at(-1)?.wire.steps[0]?.id ?? 0),
    );
    shall(
      !inUse,
      "515",
      "one JID",
      `${quote(inUse?.jid ?? "")} beside ${quote(open.at(-1)?.jid ?? "")}`,
      inUse?.stream.seen.at(-1),
      open.at(-1)?.stream.seen.at(-1),
    );
  }),
);
