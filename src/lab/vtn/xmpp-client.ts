import { randomUUID } from "node:crypto";
import { attribute, describeError, element } from "../../transport/xmpp/stanza.js";
import { escapeText } from "../../xml/write.js";
import type { Journal } from "../journal.js";
import type { Step } from "../results.js";
import { type Address, type TlsOffer, Wire } from "../wire/wire.js";
import { SASL, STARTTLS, streamHeader } from "../wire/xml-stream.js";
import { type Seen, XmppStream } from "../wire/xmpp-stream.js";

export interface XmppAddress extends Address {
  domain: string;
  tls: "starttls" | "direct";
}

export interface LoginOptions {
  /** "plain" tries to log in without TLS. */
  offer: TlsOffer | "plain";
  /** The name to ask for. Without one, the server takes the CN. */
  authzid?: string;
  resource?: string;
  /** For a server that does not offer EXTERNAL. */
  password?: { user: string; password: string };
}

/** How far a login got. It has a `jid` if it got all the way. */
export interface Login {
  stream?: XmppStream;
  stage: "connection" | "stream" | "tls" | "sasl" | "bind";
  /** What came at that stage, in words. */
  told: string;
  step?: Step;
  offered?: { mechanisms: string[]; step: Step };
  mechanism?: string;
  jid?: string;
}

const BIND = "urn:ietf:params:xml:ns:xmpp-bind";
const SESSION = "urn:ietf:params:xml:ns:xmpp-session";

class Stopped extends Error {}

/** RFC 6120's negotiation, step by step, so that a case can vary it and see where it stops. */
export async function logIn(
  journal: Journal,
  address: XmppAddress,
  options: LoginOptions,
  limit: number,
): Promise<Login> {
  const wire = await Wire.dial(journal, address, limit);
  if (typeof wire === "string") return { stage: "connection", told: wire };
  const negotiation = new Negotiation(new XmppStream(wire), address, options, limit);
  try {
    await negotiation.run();
  } catch (error) {
    if (!(error instanceof Stopped)) throw error;
    negotiation.login.told = error.message;
    wire.close();
  }
  return negotiation.login;
}

class Negotiation {
  readonly login: Login;

  constructor(
    private readonly stream: XmppStream,
    private readonly address: XmppAddress,
    private readonly options: LoginOptions,
    private readonly limit: number,
  ) {
    this.login = { stream, stage: "stream", told: "a session" };
  }

  async run(): Promise<void> {
    const { offer } = this.options;
    if (this.address.tls === "direct" && offer !== "plain") await this.secure(offer);
    else this.stream.read();
    let features = await this.open();
    if (this.address.tls === "starttls" && offer !== "plain") {
      this.login.stage = "tls";
      if (!features.stanza.getChild("starttls", STARTTLS)) throw new Stopped("features without STARTTLS");
      await this.ask(element("starttls", { xmlns: STARTTLS }), "proceed");
      this.stream.pause();
      await this.secure(offer);
      features = await this.open();
    }
    await this.authenticate(features);
    await this.bind(await this.open());
  }

  private async secure(offer: TlsOffer): Promise<void> {
    const { wire } = this.stream;
    this.login.stage = "tls";
    if (!(await wire.offer(offer, { ...this.address, name: this.address.domain }, this.limit)))
      throw new Stopped(`the end of the handshake (${wire.tlsFault})`);
    this.stream.read();
  }

  private open(): Promise<Seen> {
    return this.ask(streamHeader({ to: this.address.domain }), "features");
  }

  private async authenticate({ stanza, step }: Seen): Promise<void> {
    const mechanisms =
      stanza
        .getChild("mechanisms", SASL)
        ?.getChildElements()
        .map((each) => each.getText().trim()) ?? [];
    const { password, authzid = "" } = this.options;
    const byPassword = password && !mechanisms.includes("EXTERNAL");
    const mechanism = byPassword ? "PLAIN" : "EXTERNAL";
    Object.assign(this.login, { stage: "sasl", offered: { mechanisms, step }, mechanism });
    const response = Buffer.from(byPassword ? `\0${password.user}\0${password.password}` : authzid).toString("base64");
    await this.ask(element("auth", { xmlns: SASL, mechanism }, response || "="), "success");
  }

  private async bind({ stanza: features }: Seen): Promise<void> {
    const set = (content: string): Promise<Seen> =>
      this.ask(element("iq", { type: "set", id: randomUUID().slice(0, 8) }, content), "iq");
    this.login.stage = "bind";
    const { stanza } = await set(
      element("bind", { xmlns: BIND }, element("resource", {}, escapeText(this.options.resource ?? "lab"))),
    );
    // RFC 3921's session, which older servers still need.
    const session = features.getChild("session", SESSION);
    if (session && !session.getChild("optional")) await set(element("session", { xmlns: SESSION }));
    this.login.jid = stanza.getChild("bind")?.getChildText("jid")?.trim() || undefined;
    if (!this.login.jid) throw new Stopped("a binding with no JID");
  }

  private async ask(text: string, wanted: string): Promise<Seen> {
    this.stream.write(text);
    let item = await this.stream.next(this.limit);
    if (item?.is === "header") item = await this.stream.next(this.limit);
    const { closed } = this.stream.wire;
    this.login.step = item?.step ?? closed?.step;
    if (item?.is !== "element")
      throw new Stopped(item ? item.step.summary.toLowerCase() : closed ? "the end of the connection" : "nothing");
    const { stanza } = item;
    if (stanza.is(wanted) && attribute(stanza, "type") !== "error") return item;
    throw new Stopped(`${stanza.getName()}: ${describeError(stanza.getChild("error") ?? stanza)}`);
  }
}
