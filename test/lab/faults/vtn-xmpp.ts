// The faults of a VTN's XMPP server, and of its way of using it.
import type { Line } from "../saboteur.js";
import {
  attributeIn,
  bouncing,
  type Faults,
  holds,
  ignoring,
  isRequest,
  rejecting,
  success,
  withholding,
} from "./tampering.js";

/** It delivers these stanzas from one VEN to another. */
const relaying =
  (name) =>
  ({ venID }) => {
    let own: Line;
    return {
      rule: "515",
      hears: (text, line) => {
        if (line.client === venID) own = line;
        if (!text.startsWith(`<${name} `) || !attributeIn(text, "to")?.startsWith(`${venID}@`)) return text;
        own.say(text.replace(" ", ` from="${line.client}@localhost/lab" `));
        return "";
      },
    };
  };

const login: Faults = {
  "xmpp.offers-external": () => ({
    rule: "7.4.5.7",
    says: (text) => text.replace(">EXTERNAL<", ">PLAIN<"),
    hears: (text) => text.replace('"EXTERNAL"', '"UNKNOWN"'),
  }),
  "xmpp.name-from-cn": () => {
    const asked = new Map();
    return {
      rule: "515",
      hears: (text, line) =>
        text.replace(/>([^<]{2,})<\/auth>/, (_, name) => asked.set(line, atob(name)) && ">=</auth>"),
      says: (text, line) => (asked.has(line) ? text.replace(/<jid>[^/]*/, `<jid>${asked.get(line)}`) : text),
    };
  },
  "xmpp.disco-feature": () => ({ rule: "7.4.5.9.1", hears: bouncing((text) => text.includes("disco#info")) }),
  "xmpp.disco-services": () => ({ rule: "7.4.5.9.3", says: (text) => text.replace(/<item [^>]*EiOpt[^>]*>/, "") }),
  "xmpp.server-ping": () => ({ rule: "7.4.5.6", hears: bouncing((text) => text.includes("<ping")) }),
};

const service: Faults = {
  "xmpp.services-answer": () => ({
    rule: "7.4.5.9.3",
    hears: bouncing((text) => attributeIn(text, "to")?.startsWith("opt@")),
  }),
  "xmpp.poll-refused": () => ({
    rule: "33",
    hears: ignoring("oadrPoll", ({ venID }) => ({ kind: "oadrResponse", eiResponse: success(), venID })),
  }),
  "xmpp.push-address": () => {
    // It pushes to each resource that is online.
    const resources = new Map();
    return {
      rule: "7.4.5.1",
      says: (text, line) => {
        const jid = /<jid>(.*)<\/jid>/.exec(text)?.[1];
        if (jid) resources.set(line, jid);
        if (!isRequest(text)) return;
        for (const [other, to] of resources) if (other !== line) other.say(text.replace(attributeIn(text, "to"), to));
      },
    };
  },
  "xmpp.takes-presence": () => {
    let isGone = false;
    return {
      rule: "515",
      hears: (text) => {
        isGone ||= text.includes('type="unavailable"');
      },
      says: withholding("oadrPayload", () => isGone),
    };
  },
  "xmpp.takes-back": () => {
    // A registration ends with its connection.
    const isRegisteredOn = new Set();
    const { hears, says } = rejecting("oadrRequestEvent", 463, (_, line) => !isRegisteredOn.has(line));
    return {
      rule: "7.4.5.1",
      says,
      hears: (text, line) => {
        if (holds(text, "oadrCreatePartyRegistration")) isRegisteredOn.add(line);
        return hears(text, line);
      },
    };
  },
  "xmpp.isolates-iq": relaying("iq"),
  "xmpp.isolates-message": relaying("message"),
  "xmpp.isolates-presence": relaying("presence"),
  "xmpp.forged-sender": () => {
    // It believes a stanza's `from`.
    const lines = new Map();
    return {
      rule: "7.4.6",
      hears: (text, line) => {
        lines.set(line.client, line);
        const claimed = attributeIn(text, "from")?.split("@")[0];
        if (!claimed || claimed === line.client) return text;
        lines.get(claimed).tell(text);
        return "";
      },
    };
  },
};

export const xmppFaults: Faults = { ...login, ...service };
