import { X509Certificate } from "node:crypto";
import { join } from "node:path";
import { z } from "zod";
import type { Credentials } from "../../pki/authority.js";
import { commonNameOf } from "../../security/common-name.js";
import { displayFingerprint, fingerprintOf } from "../../security/fingerprint.js";
import { replaceFile } from "../../store/files/atomic-file.js";
import { readJsonFile } from "../../store/files/json-file.js";
import { inBrackets } from "../../transport/sockets.js";
import { attribute, element } from "../../transport/xmpp/stanza.js";
import { quote } from "../../xml/error.js";
import type { Action } from "../actor.js";
import { type Answer, isKind, type Said } from "../carrier.js";
import { Blocked, given, NotRun, shall, show } from "../judge.js";
import type { Knock } from "../party.js";
import { newID } from "../payloads.js";
import { codeOf, describe, isSuccess } from "../telling.js";
import { Door } from "../wire/door.js";
import { serveHttp } from "../wire/http-server.js";
import type { TlsOffer, Wire } from "../wire/wire.js";
import { DISCO_ITEMS, OPENADR_FEATURE, SERVICE_NODE } from "../wire/xmpp-carrier.js";
import { PlayedVen, type VtnLabOptions } from "./played-ven.js";
import type { Login, LoginOptions } from "./xmpp-client.js";

type Ids = { venID?: string; registrationID?: string };

const CERTIFICATE_UNUSED = "The server takes VENs by password, so their certificates play no part in the login.";
const PASSWORD_IN_PLAIN = "The server offers a login before TLS, and the lab sends no password without it.";

const SOMEONE_ELSES =
  "The VEN may have a registration that the lab did not make, which a run would take over. Give --erase.";

const savedIds = z.object({ venID: z.string(), registrationID: z.string() });

/** The server, as the cases of `oadr lab vtn` see it: the lab's means of getting its VEN connected and registered. */
export class VtnUnderTest extends PlayedVen {
  /** What cases have had created, and must be undone. */
  readonly undo: Action[] = [];
  discovery: Answer | undefined;
  private hopeless: NotRun | undefined;
  private isUpset = false;
  private hasRegisteredAnew = false;
  private readonly companions: VtnUnderTest[] = [];

  async ready(): Promise<void> {
    if (this.hopeless) throw this.hopeless;
    try {
      await this.connect();
      if (!this.registration || this.isUpset) await given(this.register());
      this.isUpset = false;
    } catch (error) {
      if (error instanceof NotRun) this.hopeless = error;
      throw error;
    }
    await this.checkAlive();
  }

  /** Logs in and finds the services, or opens the port for pushes. */
  async connect(): Promise<void> {
    if (this.options.transport === "http-push") this.door ??= await this.openDoor();
    if (!this.xmpp) return;
    const login = await this.ownLogin();
    if (!login.jid) show(...(login.stream?.wire.steps ?? []));
    if (!login.jid) throw new Blocked(`The lab could not log in. At the stage "${login.stage}" came ${login.told}.`);
    if (this.services.EiRegisterParty) return;
    this.services = { ...this.declared.services, ...(await this.discover()) };
    if (!this.services.EiRegisterParty)
      throw new Blocked("The VTN lists no services. Declare `services`, with their JIDs.");
  }

  async ownLogin(): Promise<Login> {
    if (this.login && this.isLoggedIn) return this.login;
    const login = await this.tryLogIn({ resource: "lab", password: this.options.password });
    if (!login.jid) return login;
    this.use(login);
    login.stream?.write(element("presence"));
    return login;
  }

  private get logsInByPassword(): boolean {
    return this.login?.mechanism === "PLAIN";
  }

  override async tryLogIn(options: Partial<LoginOptions>): Promise<Login> {
    if (options.authzid && this.logsInByPassword) throw new NotRun(CERTIFICATE_UNUSED);
    return super.tryLogIn(options);
  }

  override async knock(change: Partial<TlsOffer> | "plain"): Promise<Knock> {
    if (!this.xmpp) return super.knock(change);
    const isBare = change !== "plain" && "cert" in change && !change.cert;
    const login = await this.tryLogIn({
      offer: change === "plain" ? change : { ...this.offer, ...change },
      password: isBare ? this.options.password : undefined,
    });
    if (!login.stream) throw new Blocked(`There is ${login.told}.`);
    const request: Knock["request"] = async (payload, sending) => {
      // Such a refusal is of the mechanism, and says nothing of what the case has changed.
      if (this.logsInByPassword && login.mechanism === "EXTERNAL" && login.offered?.mechanisms.length && !login.jid)
        throw new NotRun(change === "plain" ? PASSWORD_IN_PLAIN : CERTIFICATE_UNUSED);
      if (!login.jid) return { is: "refused", told: login.told, step: login.step };
      const other = this.companion(this.options.identity);
      other.use(login);
      return other.answerTo(other.send(payload, sending));
    };
    return { wire: login.stream.wire, told: login.told, request };
  }

  /** 7.4.5.9.3. */
  async discover(): Promise<Record<string, string | undefined>> {
    this.discovery = await this.query(
      this.options.xmpp?.domain,
      element("query", { xmlns: DISCO_ITEMS, node: `${OPENADR_FEATURE}#services` }),
    );
    const items =
      this.discovery?.is === "taken" ? (this.discovery.stanza?.getChild("query")?.getChildren("item") ?? []) : [];
    const isService = (node = ""): boolean => node.toLowerCase().startsWith(SERVICE_NODE.toLowerCase());
    return Object.fromEntries(
      items
        .filter((item) => isService(attribute(item, "node")))
        .map((item) => [attribute(item, "node")?.slice(SERVICE_NODE.length), attribute(item, "jid")]),
    );
  }

  /** Registers, under the VEN's earlier registration if it has one, since a new one would erase that (rule 406). */
  async register(): Promise<void> {
    const isFree = this.options.mayErase || this.options.isOwnVen || this.hasRegisteredAnew;
    const own = this.registration ?? savedIds.safeParse(await readJsonFile(this.idsFile).catch(() => undefined)).data;
    const told = this.registration ? undefined : await this.queriedIds();
    const isOthers = told !== undefined && told.registrationID !== own?.registrationID;
    const known = told ?? own;
    if (known && (isFree || !isOthers) && (await this.attempt(known)).isTaken) return this.exchangeMetadata();
    if (!isFree && (isOthers || !(await this.isUnregistered()))) throw new Blocked(SOMEONE_ELSES);
    await this.registerAs({ venID: this.declared.venID });
  }

  async registerAs(ids: Ids): Promise<Said<"oadrCreatedPartyRegistration">> {
    let { answer, isTaken } = await this.attempt(ids);
    if (!isTaken && codeOf(answer) === "463") ({ answer, isTaken } = await this.enrol().then(() => this.attempt(ids)));
    shall(isSuccess(codeOf(answer)), "6.3.1", "oadrCreatedPartyRegistration with 200", describe(answer), answer);
    shall(isTaken, "403", "a registrationID and a venID", "an answer that lacks one", answer);
    await this.exchangeMetadata();
    return answer as Said<"oadrCreatedPartyRegistration">;
  }

  async enrol(profile = "2.0b"): Promise<string> {
    const { cert } = this.options.identity;
    const fingerprint = fingerprintOf(new X509Certificate(cert).raw);
    const { commonName } = this.options.ownName;
    const text = `Enrol a ${profile} VEN named ${JSON.stringify(commonName)}, whose fingerprint is ${displayFingerprint(fingerprint)}.`;
    return this.act({ action: "enrol", text, venID: commonName, fingerprint, certificate: cert, profile }).catch(
      (error: unknown) => {
        throw error instanceof NotRun ? new Blocked(`The VTN does not know the lab's VEN. ${error.message}`) : error;
      },
    );
  }

  /** Another VEN, for the length of a case. It has not yet connected. */
  companion(identity: Credentials, options: Partial<VtnLabOptions> = {}): VtnUnderTest {
    const commonName = commonNameOf(new X509Certificate(identity.cert)) ?? "";
    const declared = { ...this.declared, venID: undefined, ...options.declared };
    const transport = this.xmpp ? "xmpp" : "http-pull";
    const other = new VtnUnderTest({
      ...this.options,
      identity,
      isOwnVen: identity !== this.options.second,
      signer: () => identity,
      ownName: { commonName },
      password: this.options.password && { ...this.options.password, user: commonName },
      transport,
      ...options,
      declared,
    });
    Object.assign(other, { services: this.services, during: this.during });
    this.companions.push(other);
    return other;
  }

  async second(): Promise<VtnUnderTest> {
    const { second, certificates } = this.options;
    const identity =
      second ??
      (await certificates
        .kept("second-ven", { commonName: "lab-ven-2", keyType: "ecc", usage: "both" })
        .catch((error: unknown) => {
          throw error instanceof NotRun ? new NotRun("It needs a second VEN. Give --second-cert, or --issuer.") : error;
        }));
    const other = this.companion(identity);
    await other.connect().catch((error: unknown) => {
      if (!(error instanceof Blocked) || !this.logsInByPassword) throw error;
      throw new NotRun(
        `It needs the user ${quote(other.options.ownName.commonName)}, with the same password. ${error.message}`,
      );
    });
    return other;
  }

  async visit(): Promise<Wire> {
    await this.ready();
    const find = (): Wire | undefined =>
      this.door?.wires.find((wire) => !this.door?.misled.has(wire) && (wire.handshake || wire.closed));
    if (!find()) this.provoke();
    const wire = await this.until(find);
    if (!wire)
      throw new Blocked(
        `The VTN has not connected to ${this.pushUrl}. Can it reach that address? --push-url gives another.`,
      );
    return wire;
  }

  async forceVisit(): Promise<void> {
    this.door?.dropAll();
    this.provoke();
  }

  upset(): void {
    this.isUpset = true;
  }

  async sample(): Promise<void> {
    if (this.said("oadrCreatedPartyRegistration").length === 0) await this.ready();
    if (this.said("oadrRegisterReport").length > 0) return;
    await this.ready();
    this.provoke();
    await this.listen(() => this.said("oadrRegisterReport").length > 0, this.patience);
  }

  override async tidy(): Promise<void> {
    await super.tidy();
    for (const other of this.companions.splice(0)) {
      await other.close();
      this.heard.push(...other.heard);
    }
    await this.undoAll();
  }

  async close(): Promise<void> {
    await this.undoAll();
    if (this.isLoggedIn)
      for (const text of [element("presence", { type: "unavailable" }), "</stream:stream>"])
        this.login?.stream?.write(text);
    for (const { stream } of this.logins) stream?.wire.close();
    this.client?.close();
    this.door?.close();
  }

  /** Also after an interruption, since an event would otherwise stay on someone's server. */
  private async undoAll(): Promise<void> {
    const { actor } = this.options;
    const actions = this.undo.splice(0);
    const inOne = { action: "tidy", text: `The case is over. ${actions.map(({ text }) => text).join(" ")}` };
    for (const action of actor?.isPerson && actions.length > 0 ? [inOne] : actions)
      await actor?.perform(action).catch(() => {});
  }

  private async attempt(ids: Ids): Promise<{ answer: Said; isTaken: boolean }> {
    const sent = this.send(this.registrationRequest(ids));
    const answer = (await this.after(sent, "6.3.1", "oadrCreatedPartyRegistration", () =>
      this.responseIn(sent, "oadrCreatedPartyRegistration"),
    )) as Said;
    shall(answer.payload, "9.1", "oadrCreatedPartyRegistration, valid by the schema", describe(answer), answer);
    if (!isKind(answer, "oadrCreatedPartyRegistration") || !isSuccess(codeOf(answer)))
      return { answer, isTaken: false };
    const { venID, registrationID, vtnID } = answer.payload;
    if (!venID || !registrationID) return { answer, isTaken: false };
    this.registration = { venID, registrationID, vtnID, answer };
    this.hasRegisteredAnew ||= !ids.registrationID;
    await replaceFile(this.idsFile, JSON.stringify({ venID, registrationID }));
    return { answer, isTaken: true };
  }

  /** Rule 405. */
  private async exchangeMetadata(): Promise<void> {
    await this.answerTo(this.send(this.metadata()));
    await this.answerTo(this.send(this.eventRequest()));
  }

  private get idsFile(): string {
    const fingerprint = fingerprintOf(new X509Certificate(this.options.identity.cert).raw);
    return join(this.options.directory, `registration-${fingerprint.slice(-20)}.json`);
  }

  private async queriedIds(): Promise<Ids | undefined> {
    const answer = await this.answerTo(this.send({ kind: "oadrQueryRegistration", requestID: newID("request") }));
    const { payload } = isKind(answer?.heard, "oadrCreatedPartyRegistration") ? answer.heard : {};
    return payload?.registrationID ? payload : undefined;
  }

  /** Rule 517. A VTN need not tell its IDs, and any other answer may be that to a registered VEN. */
  private async isUnregistered(): Promise<boolean> {
    const answer = await this.answerTo(this.send(this.eventRequest()));
    return answer?.is === "refused" || (!!answer?.heard?.payload && codeOf(answer.heard as Said) === "463");
  }

  async openDoor(): Promise<Door> {
    const { journal, identity, roots, limits, push } = this.options;
    const toVtn = await this.client?.connect();
    if (typeof toVtn !== "object") throw new Blocked(`There is ${toVtn}.`);
    const own = push?.host ?? toVtn.socket.localAddress?.replace(/^::ffff:/, "");
    toVtn.close();
    const door = new Door({ journal, identities: [identity], roots, limit: limits.timeout });
    const port = await door.listen(own, push?.port ?? 0, (wire) => serveHttp(wire, door, this));
    this.pushUrl = push?.url ?? `https://${inBrackets(own ?? "")}:${port}/lab/`;
    return door;
  }
}
