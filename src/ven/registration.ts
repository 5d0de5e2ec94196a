import { randomUUID } from "node:crypto";
import { OadrError } from "../protocol/errors.js";
import { fromExtensions, type ResourceGroup } from "../protocol/group-map.js";
import { eiResponse, expectID, ResponseCode, ResponseError } from "../protocol/responses.js";
import type { Payload, PayloadOf } from "../protocol/schema/payload.js";
import { durationMs, MINUTE } from "../protocol/time.js";
import { Need } from "./chores.js";
import { type Chore, type Context, signs } from "./context.js";
import { groupsOf } from "./groups.js";
import type { VenRegistration } from "./store.js";

/** Rule 401: how long a VEN whose registration the VTN cancelled waits before it registers anew. */
const AFTER_CANCELLATION = 5 * MINUTE;

export interface RegistrationHooks {
  registered(): void;
  /** The resource groups or the venID have changed. It is called before `registered`. */
  regrouped(): void;
  /** The VTN may or may not still have the registration. */
  inDoubt(): void;
  /** Rule 407: removes the registration, and with it all say that the VTN had over this VEN. */
  end(): Promise<void>;
}

/** EiRegisterParty (6.3), on the VEN's side. */
export class Registration implements Chore {
  private readonly need = new Need();
  private readonly doubt = new Need();
  private attempt: Promise<unknown> = Promise.resolve();
  private cancelWait: (() => void) | undefined;

  constructor(
    private readonly context: Context,
    private readonly hooks: RegistrationHooks,
  ) {}

  get current(): VenRegistration | undefined {
    return this.context.memory.state.registration;
  }

  /** Rule 405. */
  async start(): Promise<void> {
    const { options, memory } = this.context;
    const { outOfBand, venID, vtnID } = options;
    const saved = this.current?.venID;
    if (venID !== undefined && saved !== undefined && saved !== venID) {
      throw new OadrError(
        "conflict",
        `The saved state is that of the VEN ${JSON.stringify(saved)}. Give ${JSON.stringify(venID)} its own.`,
      );
    }
    if (options.probe) this.doubt.raise();
    if (!outOfBand || venID === undefined || vtnID === undefined) return options.probe ? undefined : this.renew();
    await this.keep({ ...this.current, venID, vtnID }, memory.state.groups);
  }

  /** A new connection may have another address, and pushes go only to the registered one. */
  connected(): void {
    const { current } = this;
    if (current && this.context.options.probe) this.doubt.raise();
    if (current?.registrationID !== undefined && current.address !== this.context.options.transport.address)
      this.renew();
  }

  /** A push may follow the VTN's answer so closely that the registration is still being saved. */
  async onceSettled(): Promise<VenRegistration | undefined> {
    await this.attempt;
    return this.current;
  }

  /** Registers, or registers again under the same registrationID. */
  renew(): void {
    this.cancelWait?.();
    this.need.raise();
    this.context.wake();
  }

  stop(): void {
    this.cancelWait?.();
  }

  isDue(): boolean {
    return this.need.isDue || this.doubt.isDue;
  }

  run(): Promise<void> {
    const attempt = this.doubt.meet(() => (this.need.isDue ? this.need.meet(() => this.register()) : this.probe()));
    this.attempt = attempt.catch(() => {});
    return attempt;
  }

  query(): Promise<PayloadOf<"oadrCreatedPartyRegistration">> {
    return this.context.ask({ kind: "oadrQueryRegistration", requestID: randomUUID() }, "oadrCreatedPartyRegistration");
  }

  async cancel(): Promise<void> {
    const current = await this.onceSettled();
    if (!current) throw new OadrError("conflict", "The VEN is not registered.");
    const { registrationID, venID } = current;
    if (registrationID === undefined)
      throw new OadrError("conflict", "A registration that was made out of band is ended there.");
    const request: Payload = { kind: "oadrCancelPartyRegistration", requestID: randomUUID(), registrationID, venID };
    await this.context.ask(request, "oadrCanceledPartyRegistration").catch((error: unknown) => {
      this.hooks.inDoubt();
      throw error;
    });
    await this.end();
  }

  async cancelledByVtn(current: VenRegistration, request: PayloadOf<"oadrCancelPartyRegistration">): Promise<Payload> {
    const { registrationID = request.registrationID, venID } = current;
    expectID("registrationID", request.registrationID, registrationID);
    await this.end();
    this.cancelWait?.();
    this.cancelWait = this.context.clock.after(AFTER_CANCELLATION, () => this.renew());
    return { kind: "oadrCanceledPartyRegistration", eiResponse: eiResponse(request.requestID), registrationID, venID };
  }

  /** Where the VTN does not show the registration that this VEN has, it registers, which settles the matter. */
  private async probe(): Promise<void> {
    const { current } = this;
    const answer = await this.query().catch((error: unknown) => {
      if (!(error instanceof ResponseError)) throw error;
    });
    const isOutOfBand = current !== undefined && current.registrationID === undefined;
    const isSame = answer?.registrationID === current?.registrationID && answer?.vtnID === current?.vtnID;
    if (answer && current && (isSame || isOutOfBand)) await this.keep(current, this.groupsIn(answer));
    else if (!isOutOfBand) this.renew();
  }

  private groupsIn({ oadrExtensions }: PayloadOf<"oadrCreatedPartyRegistration">): ResourceGroup[] | undefined {
    const { groups, faults } = fromExtensions(oadrExtensions);
    for (const fault of faults)
      this.context.notifier.emit("error", new Error(`The VTN's map is faulty. ${fault} It is left out.`));
    return groups.length > 0 ? groups : undefined;
  }

  private async register(): Promise<void> {
    const earlier = this.current;
    try {
      await this.create(earlier);
    } catch (error) {
      if (!earlier || !(error instanceof ResponseError)) throw error;
      const { responseCode } = error;
      if (responseCode !== ResponseCode.invalidID && responseCode !== ResponseCode.notRegistered) throw error;
      // The VTN does not know the registration, so it has no events under it either.
      await this.end();
      await this.create(undefined);
    }
  }

  private async create(earlier: VenRegistration | undefined): Promise<void> {
    const { options } = this.context;
    const { address, name, pulls = false } = options.transport;
    const request: Payload = {
      kind: "oadrCreatePartyRegistration",
      requestID: randomUUID(),
      registrationID: earlier?.registrationID, // rule 402
      venID: earlier?.venID ?? options.venID,
      oadrProfileName: "2.0b",
      oadrTransportName: name,
      oadrTransportAddress: address,
      oadrReportOnly: options.reportOnly ?? false,
      oadrXmlSignature: signs(options),
      oadrVenName: options.venName,
      oadrHttpPullModel: name === "simpleHttp" ? pulls : undefined,
    };
    const answer = await this.context.ask(request, "oadrCreatedPartyRegistration");
    const { registrationID, venID, vtnID } = answer;
    if (options.vtnID !== undefined && vtnID !== options.vtnID) {
      throw new OadrError(
        "conflict",
        `The VTN calls itself ${JSON.stringify(vtnID)}, and this VEN expects "${options.vtnID}".`,
      );
    }
    if (options.venID !== undefined && venID !== undefined && venID !== options.venID) {
      throw new OadrError(
        "conflict",
        `The VTN calls this VEN ${JSON.stringify(venID)}, and it expects to be "${options.venID}".`,
      );
    }
    if (registrationID === undefined || venID === undefined) {
      throw new OadrError(
        "invalid",
        "The VTN's answer to the registration lacks a registrationID or a venID (rule 403).",
      );
    }
    const requested = durationMs(answer.oadrRequestedOadrPollFreq);
    const registration = {
      registrationID,
      venID,
      vtnID,
      address,
      ...(pulls && requested > 0 && { pollPeriod: requested }),
    };
    await this.keep(registration, this.groupsIn(answer));
  }

  private async keep(registration: VenRegistration, groups: ResourceGroup[] | undefined): Promise<void> {
    const { options, memory, notifier, wake } = this.context;
    const earlier = memory.state;
    await memory.update(() => ({ registration, groups }));
    const isRegrouped = JSON.stringify(earlier.groups) !== JSON.stringify(groups);
    if (isRegrouped) notifier.emit("groups", groupsOf(options, groups));
    if (isRegrouped || earlier.registration?.venID !== registration.venID) this.hooks.regrouped();
    this.hooks.registered();
    if (isRegrouped) wake();
    notifier.emit("registration", { registered: true, ...this.current });
  }

  private async end(): Promise<void> {
    await this.hooks.end();
    this.context.notifier.emit("registration", { registered: false });
  }
}
