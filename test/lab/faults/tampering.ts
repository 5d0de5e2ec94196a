// The words in which a fault is written.
import { decodePayload, encodePayload } from "../../../src/protocol/codec.js";
import type { Sabotage, Tamper } from "../saboteur.js";

export interface Fault extends Sabotage {
  /** The rule or clause that the case has to name. */
  rule: string;
  /** The default is the first on which the case applies. */
  transport?: string;
  /** Added to the declaration. */
  declared?: object;
  /** A VTN that knows a VEN by its certificate's subject, whatever the key. */
  goesByName?: boolean;
  /** Takes the hook's place for an action. `usual` does what the hook would. */
  acts?(action, usual): unknown;
}

/** For each case, a function that makes its fault afresh. It gets the bench on which the case runs. */
export type Faults = Record<string, (bench) => Fault | Promise<Fault>>;

const PAYLOAD = /<(\w+:)?oadrPayload[\s>].*<\/\1oadrPayload>/s;

export const holds = (text: string, kind: string): boolean => new RegExp(`<(\\w+:)?(${kind})[\\s>]`).test(text);

export const payloadIn = (text: string) => decodePayload(Buffer.from(PAYLOAD.exec(text)[0], "latin1")).payload;

export const xmlOf = (payload): string => Buffer.from(encodePayload(payload)).toString("latin1");

export const withPayload = (text: string, payload): string =>
  text.replace(PAYLOAD, () => (payload ? xmlOf(payload) : ""));

/** Changes each payload of a kind, which may be a pattern: in place, or by returning another with a `kind`. */
export const changing =
  (kind: string, change): Tamper =>
  (text, line) => {
    if (!holds(text, kind)) return undefined;
    const payload = payloadIn(text);
    const other = change(payload, line);
    return withPayload(text, other?.kind ? other : payload);
  };

export const replacing =
  (kind: string, pattern, replacement): Tamper =>
  (text) =>
    holds(text, kind) ? text.replace(pattern, replacement) : undefined;

export const attributeIn = (stanza: string, name: string): string | undefined =>
  new RegExp(`^<[^>]* ${name}=["']([^"']*)`).exec(stanza)?.[1];

/** The answer that a transport would give to this request, with a payload or none. */
export function answerFor(request: string, payload?): string {
  const content = payload ? xmlOf(payload) : "";
  if (!request.startsWith("<"))
    return `HTTP/1.1 200 OK\r\nContent-Type: application/xml\r\nContent-Length: 0\r\n\r\n${content}`;
  const attribute = (name) => attributeIn(request, name);
  const addresses = [
    ["from", attribute("to")],
    ["to", attribute("from")],
  ]
    .filter(([, jid]) => jid)
    .map(([name, jid]) => ` ${name}="${jid}"`);
  return `<iq type="result" id="${attribute("id")}"${addresses.join("")}>${content}</iq>`;
}

export const isRequest = (text: string): boolean => /^(POST|<iq[^>]* type=["'][gs]et)/.test(text);

/** For `says`: the peer does not send these requests. The product is told that they were taken. */
export const withholding =
  (kind: string, when = (_payload) => true, reply = (_payload) => undefined): Tamper =>
  (text, line) => {
    if (!holds(text, kind) || !isRequest(text) || !when(payloadIn(text))) return undefined;
    line.tell(answerFor(text, reply(payloadIn(text))));
    return "";
  };

/** For `hears`: the peer takes these requests, answers with what `reply` gives, and does nothing about them. */
export const ignoring =
  (kind: string, reply = (_payload) => undefined, when = (_payload) => true): Tamper =>
  (text, line) => {
    if (!holds(text, kind) || !isRequest(text) || !when(payloadIn(text))) return undefined;
    line.say(answerFor(text, reply(payloadIn(text))));
    return "";
  };

export const success = (requestID = "") => ({ responseCode: "200", requestID });

export const reportTaken = ({ requestID }) => ({ kind: "oadrUpdatedReport", eiResponse: success(requestID) });

/** For `says`: it sees nothing wrong with anything. */
export const neverRefusing: Tamper = (text) => text.replace(/(responseCode>)4\d\d/g, "$1200");

export const both =
  (...tampers: Tamper[]): Tamper =>
  async (text, line) => {
    let result = text;
    for (const tamper of tampers) result = result && ((await tamper(result, line)) ?? result);
    return result;
  };

/** It refuses, with 469, what `isTooMuch` finds in a request of the lab's. */
export function refusing(kind: string, isTooMuch = (_payload, _text) => true): Sabotage {
  let isRefusing = false;
  return {
    hears: (text) => {
      if (holds(text, kind) && isRequest(text)) isRefusing = isTooMuch(payloadIn(text), text);
    },
    says: (text) => (isRefusing ? text.replace(/(responseCode>)200/g, "$1469") : text),
  };
}

/** Tampers with the answers to the lab's requests of a kind, and with nothing else. */
export function inAnswerTo(kind: string, tamper: Tamper, when = (_payload, _line) => true): Sabotage {
  const open = new Set();
  // HTTP has one request at a time on a connection.
  const keyOf = (text, line) => attributeIn(text, "id") ?? line;
  return {
    hears: (text, line) => {
      if (holds(text, kind) && isRequest(text) && when(payloadIn(text), line)) open.add(keyOf(text, line));
    },
    says: (text, line) => (!isRequest(text) && open.delete(keyOf(text, line)) ? tamper(text, line) : text),
  };
}

/** It sees nothing wrong with these requests. */
export const accepting = (kind: string, when?): Sabotage => inAnswerTo(kind, neverRefusing, when);

/** It answers these requests with an error code. */
export const rejecting = (kind: string, code: number, when?): Sabotage =>
  inAnswerTo(kind, (text) => text.replace(/(responseCode>)200/, `$1${code}`), when);

/** For `hears`: the XMPP server answers these stanzas with an error. */
export const bouncing =
  (when: (text: string) => boolean, condition = "service-unavailable"): Tamper =>
  (text, line) => {
    if (!isRequest(text) || !when(text)) return undefined;
    const error = `<error type="cancel"><${condition} xmlns="urn:ietf:params:xml:ns:xmpp-stanzas"/></error>`;
    line.say(answerFor(text).replace('"result"', '"error"').replace("</iq>", `${error}</iq>`));
    return "";
  };

/** True for a value that it has been given before. */
export function repeats(): (value: unknown) => boolean {
  const seen = new Set();
  return (value) => seen.has(value) || !seen.add(value);
}
