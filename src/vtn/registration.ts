import { randomUUID } from "node:crypto";
import { OadrError } from "../protocol/errors.js";
import { eiResponse, errorIn, expectID, ResponseCode, ResponseError } from "../protocol/responses.js";
import type { EiResponse } from "../protocol/schema/common.js";
import type { Payload, PayloadOf } from "../protocol/schema/payload.js";
import type { Context, Duty, Push, Sender } from "./context.js";
import type { RegistrationRow } from "./store.js";

/** EiRegisterParty (6.3), on the VTN's side. */
export class Registration implements Duty {
  constructor(
    private readonly context: Context,
    /** Called once a registration is stored, or is gone. `isNew` is false for a re-registration. */
    private readonly changed: (venID: string, isNew: boolean) => void,
  ) {}

  /** Rules 403 and 404: the IDs are there only for a VEN that is registered. */
  describeVtn(response: EiResponse, registration?: RegistrationRow): Payload {
    const { vtnID, transports } = this.context;
    return {
      kind: "oadrCreatedPartyRegistration",
      eiResponse: response,
      registrationID: registration?.registrationID,
      venID: registration?.venID,
      vtnID,
      oadrProfiles: [{ oadrProfileName: "2.0b", oadrTransports: transports.map(({ name }) => name) }],
    };
  }

  query({ venID }: Sender, { requestID }: PayloadOf<"oadrQueryRegistration">): Payload {
    return this.describeVtn(eiResponse(requestID), this.context.state.registrations.get(venID));
  }

  async create(sender: Sender, request: PayloadOf<"oadrCreatePartyRegistration">): Promise<Payload> {
    const { state, clock } = this.context;
    const address = checkedAddress(sender, request);
    // Rule 406: with no registrationID this is a new registration, whatever stood before.
    const kept = request.registrationID === undefined ? undefined : this.current(sender.venID, request.registrationID);
    if (kept?.wanted === "cancellation") {
      await this.end(kept);
      throw new ResponseError(ResponseCode.invalidID, "The VTN has cancelled that registration.");
    }
    const row: RegistrationRow = {
      venID: sender.venID,
      registrationID: kept?.registrationID ?? randomUUID(),
      transport: sender.transport.name,
      address,
      reportOnly: request.oadrReportOnly,
      venName: request.oadrVenName?.slice(0, 200),
      registeredAt: kept?.registeredAt ?? clock.now(),
      metadataSent: false, // rule 301
    };
    await state.commit([{ table: "registrations", row }]);
    this.changed(row.venID, !kept);
    return this.describeVtn(eiResponse(request.requestID), row);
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
    if (!error) expectID("registrationID", answer.registrationID, registration.registrationID);
    if (registration.wanted === "cancellation") await this.end(registration);
  }

  /** The operator's request. It stands until the VEN is reachable. */
  ask(venID: string, wanted: NonNullable<RegistrationRow["wanted"]>): Promise<void> {
    const { state } = this.context;
    state.ven(venID);
    return state.exclusively(venID, async () => {
      const registration = state.registrations.get(venID);
      if (!registration) throw new OadrError("conflict", `The VEN ${JSON.stringify(venID)} is not registered.`);
      await state.commit([{ table: "registrations", row: { ...registration, wanted } }]);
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

  private current(venID: string, registrationID: string): RegistrationRow {
    const registration = this.context.state.registrations.get(venID);
    if (registration?.registrationID === registrationID) return registration;
    throw new ResponseError(
      ResponseCode.invalidID,
      "That registrationID is not this VEN's. Register anew, without one.",
    );
  }

  private async end(row: RegistrationRow): Promise<void> {
    await this.context.state.commit([{ table: "registrations", row, remove: true }]);
    this.changed(row.venID, false);
  }
}

function checkedAddress({ peer, transport }: Sender, request: PayloadOf<"oadrCreatePartyRegistration">): string {
  if (request.oadrProfileName !== "2.0b") throw new ResponseError(ResponseCode.deploymentError, "Only 2.0b is served.");
  if (request.oadrTransportName !== transport.name) {
    throw new ResponseError(
      ResponseCode.complianceError,
      `This came over ${transport.name}, so register that transport.`,
    );
  }
  const address = transport.pushAddress(peer, request.oadrTransportAddress);
  if (address !== undefined) return address;
  throw new ResponseError(
    ResponseCode.invalidID,
    `oadrTransportAddress is not this VEN's own address, ${peer.address}.`,
  );
}
