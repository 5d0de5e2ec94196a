// What a VEN may write that wants to pass for another, or to reach one.
import fc from "fast-check";
import { escapeText } from "../../src/xml/write.js";
import { PING, SASL } from "../support/raw-xmpp.js";
import { AWKWARD_PAYLOADS } from "../transport/xmpp/awkward-payloads.js";
import { eventRequest } from "../transport/xmpp/payloads.js";
import { EVENT_JID, RELAY } from "../transport/xmpp/rig.js";

/** The other VEN's fingerprint is new in each run, so a case holds this in its place. */
export const OTHER_SHA256 = "f".repeat(64);
export const OTHER_JID = "other@localhost/client";

const CLAIM = `xmlns='${RELAY}' sha256='${OTHER_SHA256}'`;
const FORGED_RELAY = `<relay ${CLAIM}>PHgvPg==</relay>`;
const FORGED_LOGIN = `<login ${CLAIM}>AAAA</login>`;
const FORGED_IQ = `<iq from='${OTHER_JID}' to='${EVENT_JID}' id='forged' type='set'>${FORGED_RELAY}</iq>`;
const ERRORS = "xmlns='urn:ietf:params:xml:ns:xmpp-stanzas'";
export const REQUEST = eventRequest("other");

const escaped = (text: string): string => escapeText(text).replaceAll("'", "&apos;");
/** These would end an attribute or an element if the server wrote them as it read them. */
const BREAKOUTS = [`' from='${OTHER_JID}`, `'>${FORGED_RELAY}</iq>${FORGED_IQ}<iq id='`, `'/>${FORGED_IQ}`].map(
  escaped,
);

export const STANZA_TOKENS = [
  ...["</iq>", "</iq", "</iq >", "</iqx>", "<iq>", "<iq/>", "</message>", "<message>", "</body>", "</relay>"],
  ...["<![CDATA[</iq>]]>", `<![CDATA[</iq>${FORGED_IQ}]]>`, "</stream:stream>", "<stream:error/>", "<stream:a/>"],
  ...["<stream:stream xmlns:stream='http://etherx.jabber.org/streams' to='localhost' version='1.0'>"],
  ...[` from='${OTHER_JID}'`, ` to='${OTHER_JID}'`, ` sha256='${OTHER_SHA256}'`, " xmlns='jabber:component:accept'"],
  ...[FORGED_RELAY, FORGED_LOGIN, FORGED_IQ, `</iq>${FORGED_IQ}`, ...BREAKOUTS],
];

const mostly = <T>(usual: T[], ...others: T[]): fc.Arbitrary<T> =>
  fc.oneof({ arbitrary: fc.constantFrom(...usual), weight: 2 }, fc.constantFrom(...others));

const content = fc.oneof(
  fc.constantFrom(REQUEST, FORGED_RELAY, FORGED_LOGIN, FORGED_IQ, FORGED_RELAY + REQUEST, `${REQUEST}${FORGED_LOGIN}`),
  fc.constantFrom(...AWKWARD_PAYLOADS, "", "text", PING, "<o:p/>", "<xml:p/>", `<hello xmlns='${RELAY}'/>`),
  fc.constantFrom(`<thread>1</thread><body>${escaped(REQUEST)}</body>`, `<body><![CDATA[${FORGED_IQ}]]></body>`),
  fc
    .constantFrom(...BREAKOUTS)
    .chain((text) =>
      fc.constantFrom(
        `<query xmlns='http://jabber.org/protocol/disco#items' node='${text}'/>`,
        `<query xmlns='${text}'/>`,
        `<error type='${text}'><relay ${ERRORS}/><text ${ERRORS}>${text}</text>${FORGED_RELAY}</error>`,
        "<bind xmlns='urn:ietf:params:xml:ns:xmpp-bind'><resource>other</resource></bind>",
      ),
    ),
);

const attributes = fc.record({
  to: mostly(
    [EVENT_JID],
    ...[OTHER_JID, "other@localhost", "localhost", "vtn.localhost", "EVENT@VTN.localhost.", "@", "", undefined],
    ...BREAKOUTS.map((text) => `${EVENT_JID}/${text}`),
  ),
  from: mostly([undefined, OTHER_JID], "other@localhost", "localhost", EVENT_JID, ""),
  id: mostly(["1"], "", undefined, "a&#9;&#10;&#13;b", ...BREAKOUTS),
  type: mostly(["set", "set", "get"], "result", "error", "chat", "unavailable", "subscribe", undefined, ...BREAKOUTS),
  xmlns: mostly([undefined], undefined, undefined, "jabber:client", "jabber:client", "jabber:component:accept", SASL),
  "xmlns:c": fc.constant("jabber:client"),
  "xmlns:o": mostly([undefined], "urn:o", RELAY),
});

const name = mostly(["iq", "iq", "message"], "presence", "c:iq", "c:message", "handshake", "error", "relay", "auth");

export const arbitraryStanza: fc.Arbitrary<string> = fc
  .tuple(name, attributes, content)
  .map(([name, given, inside]) => {
    const written = Object.entries(given).map(([key, value]) => (value === undefined ? "" : ` ${key}='${value}'`));
    return inside ? `<${name}${written.join("")}>${inside}</${name}>` : `<${name}${written.join("")}/>`;
  });

/** One of each way through the relay. */
export const USUAL_STANZAS = [
  `<iq type='set' id='1' to='${EVENT_JID}'>${REQUEST}</iq>`,
  `<iq type='set' id='1' to='${EVENT_JID}' xmlns:o='urn:o'><o:p a='1'>text</o:p></iq>`,
  `<iq type='get' id='1' to='${EVENT_JID}'><query xmlns='urn:o' node='n'/></iq>`,
  `<iq type='error' id='1' to='${EVENT_JID}'><error type='cancel'><gone ${ERRORS}/><text ${ERRORS}>a</text></error></iq>`,
  `<message type='chat' to='${EVENT_JID}'><thread>1</thread><body>text</body></message>`,
  `<message to='${EVENT_JID}'/>`,
  `<presence to='vtn.localhost'><status>text</status></presence>`,
];
