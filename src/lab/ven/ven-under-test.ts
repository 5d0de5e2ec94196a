import type { PayloadKind } from "../../protocol/schema/payload.js";
import { SECOND } from "../../protocol/time.js";
import type { Action } from "../actor.js";
import { isKind, type Said } from "../carrier.js";
import { timeOf } from "../journal.js";
import { Blocked, given, NotRun, seconds, show } from "../judge.js";
import type { Knock } from "../party.js";
import { createReport, METADATA, newID, reportRequest } from "../payloads.js";
import type { TlsOffer, Wire } from "../wire/wire.js";
import type { Session } from "./front.js";
import { PlayedVtn } from "./played-vtn.js";

/** A device backs off for longer each time that a connection dies young. */
const MATURE_AFTER = 11 * SECOND;
const LULL = 300;

export const ACTIONS = {
  start: { action: "start", text: "Start the device, so that it connects to the lab." },
  stop: { action: "stop", text: "Shut the device down in an orderly way." },
  restart: { action: "restart", text: "Restart the device." },
  register: { action: "register", text: "Have the device register anew. A restart usually does that." },
} satisfies Record<string, Action>;

/** The device, as the cases of `oadr lab ven` see it: the lab's means of getting it connected and registered. */
export class VenUnderTest extends PlayedVtn {
  /** What has to be done before the next case. */
  owed: Action | undefined;
  private first: Wire | undefined;
  /** Once a wait has been in vain, later cases only look. */
  private hasWaited = { visit: false, ready: false };
  private settled: unknown[] = [];

  /** The XMPP session of `visit`. */
  async session(): Promise<Session> {
    const wire = await this.visit();
    const session = this.server?.front.sessions.find((each) => each.wire === wire);
    if (!session) throw new Blocked("The device has not opened an XMPP stream.");
    return session;
  }

  async visit(): Promise<Wire> {
    const attempts = (): Wire[] =>
      this.door.wires.filter(
        (wire) =>
          !this.door.misled.has(wire) && wire.steps.some(({ from, layer }) => from === "peer" && layer !== "tcp"),
      );
    if (!this.hasWaited.visit) {
      this.hasWaited.visit = true;
      if (attempts().length === 0) await this.offerHook(ACTIONS.start);
      // A VEN that is only ever pushed to has no cause to connect.
      if (this.client && this.registration) this.provoke();
      if (await this.listen(() => attempts().length > 0, this.limits.wait))
        await this.listen(() => attempts().some((wire) => this.progressOf(wire) === 4), this.limits.timeout);
    }
    if (!this.first || this.progressOf(this.first) < 4)
      this.first = attempts().sort((a, b) => this.progressOf(b) - this.progressOf(a))[0];
    if (!this.first) throw new Blocked(`The device did not connect within ${seconds(this.limits.wait)}.`);
    return this.first;
  }

  async ready(): Promise<void> {
    const { owed } = this;
    const visit = await this.visit();
    this.owed = undefined;
    if (owed && !(owed === ACTIONS.register && this.registration)) await this.revive(() => this.act(owed));
    if (!this.isThere() && !this.hasWaited.ready) {
      const isStuck = this.progressOf(visit) < 4;
      // It is offered other logins from now on, and may have given up.
      if (isStuck && this.options.anyLogin) await this.offerHook(ACTIONS.restart);
      const isBack = await this.listen(() => this.isThere(), this.patience);
      if (!isBack && !isStuck && (this.registration ?? owed)) {
        await this.offerHook(ACTIONS.restart);
        await this.listen(() => this.isThere(), this.limits.wait);
      }
    }
    this.hasWaited.ready = !this.isThere();
    if (this.hasWaited.ready) throw this.absence(visit);
    await this.letStartUp();
    await this.checkAlive();
  }

  /** What the device was before the action says nothing of whether it is back. */
  private async revive(act: () => Promise<unknown>): Promise<void> {
    await act();
    const [since, isSilent] = [
      this.heard.length,
      this.declared.profile === "2.0a" && this.options.transport !== "http-pull",
    ];
    await this.listen(() => this.heard.length > since, isSilent ? this.limits.silence : this.patience);
    this.settled = [];
    this.hasWaited.ready = false;
  }

  async forceVisit(): Promise<void> {
    const session = this.server?.front.current;
    if (session && (await this.offerHook(ACTIONS.restart))) return;
    if (session?.wire.steps[0]) await this.journal.pause(timeOf(session.wire.steps[0]) + MATURE_AFTER - Date.now());
    this.door.dropAll();
    if (this.client) this.provoke();
  }

  upset(): void {
    this.requireActor("The device may have to be restarted afterwards.");
    this.owed = ACTIONS.restart;
  }

  /** A registration that is new, and not a repeated one: the run's first, or one that this brings about. */
  async newRegistration(): Promise<Said<"oadrCreatePartyRegistration">> {
    const first = this.said("oadrCreatePartyRegistration").find(({ payload }) => !payload.registrationID);
    if (first) return first;
    this.requireActor("The device began with an earlier registration, and has to register anew.");
    await given(this.cancelRegistration());
    await this.ready();
    return this.said("oadrCreatePartyRegistration").at(-1) as Said<"oadrCreatePartyRegistration">;
  }

  async cancelRegistration(): Promise<Said<"oadrCanceledPartyRegistration">> {
    const { registration, venID } = this;
    const registrationID = registration?.registrationID ?? "";
    const answer = await this.ask(
      { kind: "oadrCancelPartyRegistration", requestID: newID("request"), registrationID, venID },
      "oadrCanceledPartyRegistration",
      "6.3.1",
    );
    // A device may register anew at once.
    if (this.registration === registration) this.registration = undefined;
    // Rule 407 has ended them, and rule 405 lets the device ignore a cancellation of them.
    this.openReports.clear();
    this.owed = ACTIONS.register;
    return answer;
  }

  override async knock(change: Partial<TlsOffer> | "plain"): Promise<Knock> {
    await this.ready();
    return super.knock(change);
  }

  async sample(): Promise<void> {
    const lacks = (kind: PayloadKind): boolean => this.said(kind).length === 0;
    const elicit = async (kind: PayloadKind, send: () => unknown): Promise<void> => {
      if (!lacks(kind)) return;
      await this.ready();
      send();
      await this.listen(() => !lacks(kind), this.patience);
    };
    if (!this.declared.reportOnly) await elicit("oadrCreatedEvent", () => this.provoke());
    if (this.declared.profile === "2.0a") return;
    await elicit("oadrRegisterReport", () => this.send(createReport(this.venID, reportRequest(METADATA))));
    const offers =
      this.said("oadrRegisterReport")
        .at(-1)
        ?.payload.oadrReport?.filter(({ reportName }) => reportName?.includes("TELEMETRY")) ?? [];
    const requests = offers.map(({ reportSpecifierID, oadrReportDescription = [] }) =>
      reportRequest({ reportSpecifierID, rIDs: oadrReportDescription.map(({ rID }) => rID) }),
    );
    const asked = requests.filter(({ reportSpecifier }) => reportSpecifier.specifierPayload.length > 0);
    if (asked.length > 0) await elicit("oadrUpdateReport", () => this.send(createReport(this.venID, ...asked)));
  }

  override async tidy(): Promise<void> {
    await super.tidy();
    if (this.server) this.server.front.hidesStartTls = false;
    this.queue.clear();
    // No load is left shed.
    if (this.current.events.some(({ start }) => start < Date.now() + this.limits.wait)) await this.withdrawEvents();
    this.current.events = [];
  }

  async close(): Promise<void> {
    if (this.said("oadrCreatedEvent").length > 0) await this.withdrawEvents();
    this.door.close();
    this.client?.close();
    await this.server?.stop();
  }

  /** Also after an interruption, so it waits by itself. */
  private async withdrawEvents(): Promise<void> {
    if (!this.isThere() || this.isQuiet) return;
    const sent = this.distribute([]);
    const end = performance.now() + (this.options.transport === "http-pull" ? this.patience : this.limits.silence);
    while (!sent.answer && performance.now() < end) await new Promise((resolve) => setTimeout(resolve, 10));
  }

  /** For what the lab can also do without, so a person is not troubled. Says whether it was done. */
  private async offerHook(action: Action): Promise<boolean> {
    if (this.options.actor?.isPerson !== false) return false;
    try {
      await this.act(action);
      return true;
    } catch (error) {
      if (!(error instanceof NotRun)) throw error;
      this.journal.note(error.message);
      return false;
    }
  }

  /** 4 is a login or a request. */
  private progressOf(wire: Wire): number {
    const session = this.server?.front.sessions.find((each) => each.wire === wire);
    if (session ? session.jid : wire.handshake && wire.steps.some(({ layer }) => layer === "http")) return 4;
    return session?.logins.length ? 3 : wire.handshake ? 2 : wire.hello ? 1 : 0;
  }

  private isThere(): boolean {
    return !!this.registration && (!this.server || !!this.server.front.current);
  }

  private absence(visit: Wire): Blocked {
    show(...visit.steps);
    const session = this.server?.front.sessions.find(({ wire }) => wire === visit);
    if (visit.tlsFault)
      return new Blocked(
        `The handshake ended (${visit.tlsFault}). Does the device trust the lab's root, and use its host name?`,
      );
    if (this.progressOf(visit) < 4)
      return new Blocked(
        `The device has not logged in. ${session?.refusal ?? (session?.offer ? "With --any-login the lab offers it other ways" : "It did not get as far as a request")}.`,
      );
    if (this.server && !this.server.front.current) return new Blocked("The device is gone.");
    return new Blocked("The device has not registered. If it is registered by hand, declare `outOfBand`.");
  }

  /** What a device sends after a start would cross a case's own payloads. */
  private async letStartUp(): Promise<void> {
    const state = [this.registration, this.server?.front.current];
    if (state.every((each, index) => each === this.settled[index])) return;
    const request = this.registration?.request;
    const since = request ? this.heard.indexOf(request) : 0;
    const kinds = (["oadrRegisterReport", "oadrRequestEvent"] as const).slice(0, this.declared.reportOnly ? 1 : 2);
    const isNew = request && !request.payload.registrationID && this.registration !== this.settled[0];
    if (isNew) await this.listen(() => kinds.every((kind) => this.said(kind, since).length > 0), this.patience);
    const session = this.server?.front.current;
    if (session) await this.listen(() => session.stream.seen.some(({ stanza }) => stanza.is("presence")));
    const count = (): number => this.heard.filter((each) => !isKind(each, "oadrPoll", "oadrRequestEvent")).length;
    for (let turns = 0, before = -1; turns < 10 && before !== count(); turns++) {
      before = count();
      await this.journal.pause(LULL);
    }
    this.settled = [this.registration, this.server?.front.current];
  }
}
