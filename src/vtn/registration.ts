import { randomUUID } from "node:crypto";
import { OadrError } from "../protocol/errors.js";
import { toExtensions } from "../protocol/group-map.js";
import { eiResponse, errorIn, expectID, ResponseCode, ResponseError } from "../protocol/responses.js";
import type { EiResponse } from "../protocol/schema/common.js";
import type { Payload, PayloadOf } from "../protocol/schema/payload.js";
import { isoDuration, SECOND } from "../protocol/time.js";
import type { Peer, VtnTransport } from "../transport/transport.js";
import type { Context, Duty, Push, Sender } from "./context.js";
import { groupsAmong } from "./grouping/rules.js";
import { endingOpts } from "./opts.js";
import type { Change, RegistrationRow } from "./store.js";

export interface RegistrationHooks {
  /** Rules 406 and 407: what else ends with a registration. It is stored in the same commit. */
  forgetting(venID: string): Change[];
  /** The VEN is about to change its transport, or between push and pull. The changes are stored in the same commit. */
  moving(venID: string): Change[];
  /** A registration is stored, or is gone. `isReplaced` is false for a re-registration. */
  changed(venID: string, isReplaced: boolean): void;
}

/** EiRegisterParty (6.3), on the VTN's side. */
export class Registration implements Duty {
  constructor(
    private readonly context: Context,
    private readonly hooks: RegistrationHooks,
  ) {}

  /** Rules 403 and 404: the IDs are there only for a VEN that is registered. */
  describeVtn(
    response: EiResponse,
    { pollPeriod }: VtnTransport,
    registration?: RegistrationRow,
  ): PayloadOf<"oadrCreatedPartyRegistration"> {
    const { vtnID, transports } = this.context;
    const oadrTransports = transports.map(({ name }) => name);
    return {
      kind: "oadrCreatedPartyRegistration",
      eiResponse: response,
      registrationID: registration?.registrationID,
      venID: registration?.venID,
      vtnID,
      oadrProfiles: (["2.0b", "2.0a"] as const).map((oadrProfileName) => ({ oadrProfileName, oadrTransports })),
      oadrRequestedOadrPollFreq: pollPeriod === undefined ? undefined : isoDuration(Math.max(SECOND, pollPeriod)),
    };
  }

  /** For a VEN that was registered out of band, this is the one way to the map of its groups. */
  async query(sender: Sender, { requestID }: PayloadOf<"oadrQueryRegistration">): Promise<Payload> {
    const { state } = this.context;
    const row = state.registrations.get(sender.venID);
    if (row?.outOfBand && row.regrouped !== false)
      await state.commit([{ table: "registrations", row: { ...row, regrouped: false } }]);
    return this.answer(sender, requestID);
  }

  async create(sender: Sender, request: PayloadOf<"oadrCreatePartyRegistration">): Promise<Payload> {
    const { state, clock } = this.context;
    const address = checkedAddress(sender, request);
    // Rule 406: with no registrationID this is a new registration, whatever stood before.
    const kept = request.registrationID === undefined ? undefined : this.current(sender.venID, request.registrationID);
    const row: RegistrationRow = {
      venID: sender.venID,
      registrationID: kept?.registrationID ?? randomUUID(),
      transport: sender.transport.name,
      address,
      dialect: sender.peer.dialect,
      profile: "2.0b",
      outOfBand: false,
      reportOnly: request.oadrReportOnly,
      signs: request.oadrXmlSignature,
      venName: request.oadrVenName?.slice(0, 200),
      registeredAt: kept?.registeredAt ?? clock.now(),
      // It is pushed next, so that a VEN which was offline is cancelled like any other.
      wanted: kept?.wanted === "cancellation" ? kept.wanted : undefined,
    };
    const moved = this.moving(row);
    const others = kept ? moved : [...this.hooks.forgetting(row.venID), ...endingOpts(state, row.venID, clock.now())];
    const facts = kept ? [] : this.context.facts.of({ type: "registration", venID: row.venID, registered: true });
    await state.commit([{ table: "registrations", row }, ...others, ...facts]);
    this.hooks.changed(row.venID, !kept);
    return this.answer(sender, request.requestID);
  }

  /** Rule 407. */
  async cancel(
    { venID }: Sender,
    { requestID, registrationID }: PayloadOf<"oadrCancelPartyRegistration">,
  ): Promise<Payload> {
    await this.end(this.current(venID, registrationID));
    return { kind: "oadrCanceledPartyRegistration", eiResponse: eiResponse(requestID), registrationID, venID };
  }

  /** The VEN's answer to the VTN's cancellation. One that knows no such registration has nothing left to cancel. */
  async canceled(registration: RegistrationRow, answer: PayloadOf<"oadrCanceledPartyRegistration">): Promise<void> {
    const error = errorIn(answer.eiResponse);
    if (!error && !registration.outOfBand)
      expectID("registrationID", answer.registrationID, registration.registrationID);
    if (registration.wanted === "cancellation") await this.end(registration);
  }

  /** The operator's request. It stands until the VEN is reachable. */
  ask(venID: string, wanted: NonNullable<RegistrationRow["wanted"]>): Promise<void> {
    const { state } = this.context;
    state.ven(venID);
    return state.exclusively(venID, async () => {
      const registration = state.registrations.get(venID);
      if (!registration) throw new OadrError("conflict", `The VEN ${JSON.stringify(venID)} is not registered.`);
      if (registration.profile === "2.0a") {
        const cure = "`oadr ven remove` ends its enrolment.";
        throw new OadrError(
          "conflict",
          `${JSON.stringify(venID)} is a 2.0a VEN, and 2.0a has no registration. ${cure}`,
        );
      }
      await state.commit([{ table: "registrations", row: { ...registration, wanted } }]);
      this.context.wake(venID);
    });
  }

  /**
   * Rule 405: a VEN that was registered out of band has named no transport, so it is served where it last connected
   * or asked for events. Its dialect shows only in a payload, so a peer without that field leaves it as it is.
   */
  follow(venID: string, peer: Pick<Peer, "address" | "dialect">, transport: VtnTransport): Promise<void> | undefined {
    const { state } = this.context;
    const followed = (): RegistrationRow | undefined => {
      const row = state.registrations.get(venID);
      if (!row?.outOfBand) return undefined;
      const stays = row.transport === transport.name;
      const address = transport.pollPeriod === undefined ? peer.address : row.pushUrl;
      const dialect = "dialect" in peer || !stays ? peer.dialect : row.dialect;
      const isSame = stays && row.address === address && row.dialect === dialect;
      return isSame ? undefined : { ...row, transport: transport.name, address, dialect };
    };
    if (!followed()) return undefined;
    return state.exclusively(venID, async () => {
      const row = followed();
      if (!row) return;
      await state.commit([{ table: "registrations", row }, ...this.moving(row)]);
      this.context.wake(venID);
    });
  }

  due({ venID, registrationID, wanted }: RegistrationRow): Push | undefined {
    if (!wanted) return undefined;
    const payload: Payload =
      wanted === "cancellation"
        ? { kind: "oadrCancelPartyRegistration", requestID: randomUUID(), registrationID, venID }
        : { kind: "oadrRequestReregistration", venID };
    return { items: [wanted], send: () => ({ payload }) };
  }

  /** The map of its resource groups goes to a VEN whether or not it is registered. */
  private answer({ venID, transport }: Sender, requestID: string): Payload {
    const { registrations, resources } = this.context.state;
    const oadrExtensions = toExtensions(groupsAmong(resources.of(venID)));
    return { ...this.describeVtn(eiResponse(requestID), transport, registrations.get(venID)), oadrExtensions };
  }

  private moving({ venID, transport, address }: RegistrationRow): Change[] {
    const earlier = this.context.state.registrations.get(venID);
    const hasMoved = earlier && (earlier.transport !== transport || !earlier.address !== !address);
    return hasMoved ? this.hooks.moving(venID) : [];
  }

  private current(venID: string, registrationID: string): RegistrationRow {
    const registration = this.context.state.registrations.get(venID);
    if (registration?.registrationID === registrationID) return registration;
    throw new ResponseError(
      ResponseCode.invalidID,
      "That registrationID is not this VEN's. Register anew, without one.",
    );
  }

  private async end(row: RegistrationRow): Promise<void> {
    await this.context.state.commit([
      { table: "registrations", row, remove: true },
      ...this.hooks.forgetting(row.venID),
      ...this.context.facts.of({ type: "registration", venID: row.venID, registered: false }),
    ]);
    this.hooks.changed(row.venID, true);
  }
}

/** Undefined for a VEN that pulls. */
function checkedAddress(
  { peer, transport }: Sender,
  request: PayloadOf<"oadrCreatePartyRegistration">,
): string | undefined {
  if (request.oadrProfileName !== "2.0b") {
    throw new ResponseError(ResponseCode.deploymentError, "A 2.0a VEN is registered out of band, by the operator.");
  }
  if (request.oadrTransportName !== transport.name) {
    throw new ResponseError(
      ResponseCode.complianceError,
      `This came over ${transport.name}, so register that transport.`,
    );
  }
  // Rule 37: every VEN on HTTP can pull, so that is what one that does not say is taken to do.
  if (transport.pollPeriod !== undefined && request.oadrHttpPullModel !== false) return undefined;
  try {
    const address = transport.pushAddress(peer, request.oadrTransportAddress);
    if (address !== undefined) return address;
  } catch (error) {
    if (!(error instanceof OadrError)) throw error;
    throw new ResponseError(ResponseCode.invalidData, `oadrTransportAddress is refused. ${error.message}`);
  }
  throw new ResponseError(
    ResponseCode.invalidID,
    `oadrTransportAddress is not this VEN's own address, ${peer.address}.`,
  );
}
