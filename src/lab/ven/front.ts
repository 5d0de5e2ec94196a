// Prosody shows its component neither the handshake, nor the login, nor pings. So the device connects here. The front
// does TLS and SASL itself, logs in to Prosody in the device's name, and from then on passes on and records each stanza.
import { randomUUID } from "node:crypto";
import type { Socket } from "node:net";
import { commonNameOf } from "../../security/common-name.js";
import { parseJid, sameName } from "../../transport/xmpp/jid.js";
import { attribute, element, type Stanza } from "../../transport/xmpp/stanza.js";
import { quote } from "../../xml/error.js";
import { escapeText } from "../../xml/write.js";
import type { Step } from "../results.js";
import type { Door } from "../wire/door.js";
import type { Wire } from "../wire/wire.js";
import { readItems, SASL, STARTTLS, streamHeader } from "../wire/xml-stream.js";
import { type Seen, XmppStream } from "../wire/xmpp-stream.js";

const LOGIN_LIMIT = 120_000;
const MOST_ATTEMPTS = 5;

export interface Session {
  wire: Wire;
  stream: XmppStream;
  /** The last mechanisms that it was offered. */
  offer?: Step;
  /** `asked` is the name that it gave, which may be empty. */
  logins: { mechanism: string; asked: string; step: Step }[];
  /** A case withholds STARTTLS from it. */
  isDeniedTls?: boolean;
  /** Why the lab turned it away. */
  refusal?: string;
  /** The certificate with which the front is logged in for it. */
  standIn?: string;
  jid?: string;
  /** Those that Prosody has not yet brought to the component. */
  underWay: Seen[];
}

export interface FrontOptions {
  domain: string;
  door: Door;
  /** Lets in a device whose login is wrong. */
  anyLogin: boolean;
  /** A connection to Prosody that has passed SASL as this user. */
  upstream(user: string): Promise<{ socket: Socket; standIn: string }>;
  ended(session: Session): void;
}

export class Front {
  readonly sessions: Session[] = [];
  /** For a case: offers a login with no STARTTLS before it. */
  hidesStartTls = false;

  constructor(private readonly options: FrontOptions) {}

  /** The newest one that has a JID and is open. */
  get current(): Session | undefined {
    return this.sessions.findLast(({ jid, wire }) => jid && !wire.closed);
  }

  async serve(wire: Wire): Promise<void> {
    const session: Session = { wire, stream: new XmppStream(wire), logins: [], underWay: [] };
    this.sessions.push(session);
    if ((await wire.startsTls()) && !(await this.options.door.secure(wire))) return;
    session.isDeniedTls = this.hidesStartTls;
    if (session.isDeniedTls) this.options.door.misled.add(wire);
    session.stream.read();
    const user = await this.negotiate(session);
    if (user !== undefined) await this.pass(session, user);
  }

  private async negotiate(session: Session): Promise<string | undefined> {
    const { stream, wire } = session;
    for (let item = await stream.next(LOGIN_LIMIT); item; item = await stream.next(LOGIN_LIMIT)) {
      if (item.is === "header") {
        const to = attribute(item.header, "to") ?? "";
        stream.write(streamHeader({ from: this.options.domain, id: randomUUID() }));
        if (parseJid(to).domain !== this.options.domain) {
          return this.refuse(
            session,
            "host-unknown",
            `It asks for the domain ${quote(to)}, and the lab's is ${quote(this.options.domain)}. Give --domain`,
          );
        }
        this.offer(session);
      } else if (item.is !== "element") return void stream.write("</stream:stream>");
      else if (item.stanza.is("starttls", STARTTLS) && !wire.handshake) {
        if (!(await this.startTls(session))) return undefined;
      } else if (!item.stanza.is("auth", SASL) || session.logins.length >= MOST_ATTEMPTS) {
        return this.refuse(session, "not-authorized", "It has not logged in");
      } else {
        const user = this.logIn(session, item);
        if (user !== undefined) return user;
      }
    }
    return undefined;
  }

  private offer(session: Session): void {
    const { wire, stream } = session;
    const { anyLogin, door } = this.options;
    const isPlain = !wire.handshake && !door.misled.has(wire);
    // A device that can do both must not be tempted, so the others are offered only after EXTERNAL alone has failed.
    const hasFailed =
      anyLogin &&
      this.sessions.some(
        (each) => each.offer && each.wire.closed && !each.logins.some(({ mechanism }) => mechanism === "EXTERNAL"),
      );
    const names = hasFailed || door.misled.has(wire) ? ["EXTERNAL", "PLAIN", "ANONYMOUS"] : ["EXTERNAL"];
    const mechanisms = element(
      "mechanisms",
      { xmlns: SASL },
      names.map((name) => element("mechanism", {}, name)).join(""),
    );
    const startTls = element("starttls", { xmlns: STARTTLS }, hasFailed ? "" : element("required"));
    const step = stream.write(
      element("stream:features", {}, isPlain ? startTls + (hasFailed ? mechanisms : "") : mechanisms),
    );
    if (!door.misled.has(wire) && (wire.handshake || anyLogin)) session.offer = step;
  }

  private async startTls({ stream, wire, isDeniedTls }: Session): Promise<boolean> {
    // A device may ask although it was not offered. Its login inside TLS would then pass for one without.
    if (isDeniedTls) {
      for (const text of [element("failure", { xmlns: STARTTLS }), "</stream:stream>"]) stream.write(text);
      return false;
    }
    stream.pause();
    stream.write(element("proceed", { xmlns: STARTTLS }));
    const isSecure = (await wire.startsTls()) && (await this.options.door.secure(wire));
    if (isSecure) stream.read();
    return isSecure;
  }

  private logIn(session: Session, { stanza, step }: Seen): string | undefined {
    const { wire, stream } = session;
    const mechanism = attribute(stanza, "mechanism") ?? "";
    const asked = nameAskedIn(stanza, mechanism);
    session.logins.push({ mechanism, asked, step });
    const certificate = wire.handshake?.certificate;
    const commonName = certificate && commonNameOf(certificate);
    const isRight = mechanism === "EXTERNAL" && commonName !== undefined && isNameOf(commonName, asked);
    const isLetIn = isRight || (this.options.anyLogin && ["EXTERNAL", "PLAIN", "ANONYMOUS"].includes(mechanism));
    if (isLetIn && !this.options.door.misled.has(wire))
      return (!isRight && localPartOf(asked)) || commonName || "anonymous";
    session.refusal = "Its login is wrong. With --any-login the lab lets it in all the same";
    stream.write(
      element("failure", { xmlns: SASL }, element(mechanism === "EXTERNAL" ? "not-authorized" : "invalid-mechanism")),
    );
    return undefined;
  }

  private refuse(session: Session, condition: string, reason: string): undefined {
    const xmlns = "urn:ietf:params:xml:ns:xmpp-streams";
    session.refusal ??= reason;
    session.stream.write(
      element("stream:error", {}, element(condition, { xmlns }) + element("text", { xmlns }, escapeText(reason))),
    );
    session.stream.write("</stream:stream>");
  }

  private async pass(session: Session, user: string): Promise<void> {
    const { stream, wire } = session;
    const { socket, standIn } = await this.options.upstream(user);
    Object.assign(session, { standIn, refusal: undefined });
    readItems(socket, (item) => {
      if (item.is === "element") session.jid ??= item.stanza.getChild("bind")?.getChildText("jid") ?? undefined;
      stream.write(item.bytes);
    });
    stream.write(element("success", { xmlns: SASL }));
    stream.handOver((item) => {
      if (item.is === "element" && session.underWay.push(item) > 1000) session.underWay.shift();
      socket.write(item.bytes);
    });
    await new Promise((resolve) => {
      for (const each of [socket, wire.socket]) each.on("close", resolve);
      if (wire.closed) resolve(undefined);
    });
    socket.end();
    this.options.ended(session);
  }
}

/** RFC 4422, appendix A, and RFC 4616. */
function nameAskedIn(auth: Stanza, mechanism: string): string {
  const text = Buffer.from(auth.getText(), "base64").toString();
  return mechanism === "PLAIN" ? (text.split("\0")[1] ?? "") : mechanism === "EXTERNAL" ? text : "";
}

const localPartOf = (name: string): string => parseJid(name).local ?? name;

/** Rule 515. With no name asked for, the server takes the CN. */
export function isNameOf(commonName: string, asked: string): boolean {
  return asked === "" || sameName(asked, commonName) || sameName(localPartOf(asked), commonName);
}
