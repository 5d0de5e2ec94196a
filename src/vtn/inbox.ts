import type { Respond } from "../exchange/exchange.js";
import {
  eiResponse,
  errorIn,
  errorReply,
  expectID,
  ResponseCode,
  ResponseError,
  requestIDOf,
  venIDOf,
} from "../protocol/responses.js";
import type { Payload, PayloadOf } from "../protocol/schema/payload.js";
import { displayFingerprint } from "../security/fingerprint.js";
import { type Peer, TransportError } from "../transport/transport.js";
import type { Context, RefusalCause, Sender } from "./context.js";
import type { Services } from "./services.js";
import type { RegistrationRow } from "./store.js";

const CAUSES: Record<number, RefusalCause> = {
  [ResponseCode.notRegistered]: "not-registered",
  [ResponseCode.invalidID]: "wrong-id",
};

/** Establishes who sent a payload and whether they may, then gives it to its service. */
export class Inbox {
  constructor(
    private readonly context: Context,
    private readonly services: Services,
  ) {}

  /** A VEN's request. */
  async request(from: Omit<Sender, "venID">, payload: Payload, respond: Respond): Promise<void> {
    const { identities, delivery, registration } = this.services;
    const { peer, transport, profile } = from;
    if (payload.kind === "oadrPoll" && transport.pollPeriod === undefined) {
      throw new TransportError("unsupported", "oadrPoll is not allowed where the VTN pushes (rule 507).");
    }
    const venID = (identities.known(peer) ?? (await identities.meet(peer)))?.venID;
    try {
      if (venID === undefined) throw notEnrolled(peer);
      this.services.contacts.heard(venID);
      const sender = { venID, peer, transport, profile };
      if (this.showsItsWay(sender, payload))
        await registration.follow(venID, { address: peer.address, dialect: peer.dialect }, transport);
      if (payload.kind === "oadrPoll") await this.poll(sender, payload, respond);
      else if (payload.kind === "oadrRequestEvent") await this.requestEvent(sender, payload, respond);
      else await respond(await this.answer(sender, payload));
    } catch (error) {
      if (!(error instanceof ResponseError)) throw error;
      this.context.notifier.emit("refusal", {
        venID,
        cause: CAUSES[error.responseCode] ?? "invalid",
        reason: error.message,
      });
      await respond(this.refusal(from, payload, error, venID));
    }
    // Only now, so that a push which this payload makes due comes after the reply.
    if (venID !== undefined) delivery.heardFrom(venID);
  }

  /** A request, or the payload of an answer to a push: an answer is handled alike whichever way it came. */
  handle(sender: Sender, payload: Payload): Promise<Payload | undefined> {
    const { registration, distribution, opts, reports, ownReports } = this.services;
    return this.context.state.exclusively(sender.venID, async () => {
      if (payload.kind === "oadrQueryRegistration" || payload.kind === "oadrCreatePartyRegistration") {
        this.checkIdentity(sender, payload);
        return payload.kind === "oadrQueryRegistration"
          ? registration.query(sender, payload)
          : registration.create(sender, payload);
      }
      const from = this.authorise(sender, payload);
      switch (payload.kind) {
        case "oadrCancelPartyRegistration":
          return registration.cancel(sender, payload);
        case "oadrCanceledPartyRegistration":
          return void (await registration.canceled(from, payload));
        case "oadrCreatedEvent":
          return void (await distribution.created(from, payload));
        case "oadrCreateOpt":
          return opts.create(from, payload);
        case "oadrCancelOpt":
          return opts.cancel(from, payload);
        case "oadrRegisterReport":
          return reports.register(from, payload);
        case "oadrUpdateReport":
          return reports.update(from, payload);
        case "oadrCreatedReport":
        case "oadrCanceledReport":
          return void (await reports.answered(from, payload));
        case "oadrCreateReport":
        case "oadrCancelReport":
        case "oadrRegisteredReport":
        case "oadrUpdatedReport":
          return ownReports.handle(from, payload);
        case "oadrResponse":
          return void this.logError(from, payload);
        default:
          throw new ResponseError(ResponseCode.complianceError, `${payload.kind} is not expected by this VTN.`);
      }
    });
  }

  private async answer(sender: Sender, payload: Payload): Promise<Payload> {
    const earlier = this.context.state.registrations.get(sender.venID);
    const answer = await this.handle(sender, payload);
    await this.services.handovers.answered(sender.venID, payload).catch((error: unknown) => {
      // The VEN has refused what it pulled, which is then given again.
      if (!(error instanceof ResponseError)) throw error;
    });
    if (payload.kind === "oadrCreatePartyRegistration") {
      // An event that is being made just now may still take it for a Report Only VEN.
      if (earlier?.reportOnly) await this.context.state.asOperator(async () => {});
      await this.services.enrolment.catchUp(sender.venID);
    }
    return answer ?? acknowledgement(sender.venID, payload);
  }

  /** Any payload shows a connection that takes pushes. Over HTTP, a stray request must not end a VEN's pushes. */
  private showsItsWay(sender: Sender, payload: Payload): boolean {
    if (!this.context.state.registrations.get(sender.venID)?.outOfBand) return false;
    if (sender.transport.pollPeriod === undefined) return true;
    const asksForEvents = payload.kind === "oadrPoll" || payload.kind === "oadrRequestEvent";
    return asksForEvents && this.authorise(sender, payload).outOfBand;
  }

  /** 6.5. */
  private async poll(sender: Sender, payload: PayloadOf<"oadrPoll">, respond: Respond): Promise<void> {
    const { delivery, handovers } = this.services;
    const { venID, peer } = sender;
    if (!isPulling(this.authorise(sender, payload), sender)) {
      const cure = "To poll, register again with simpleHttp and oadrHttpPullModel.";
      throw new ResponseError(ResponseCode.notAllowed, `This VEN is registered for pushes (rule 500). ${cure}`);
    }
    if (handovers.has(venID)) await handovers.polled(venID, peer);
    const due = delivery.pull(venID);
    if (!due) return respond(acknowledgement(venID, payload));
    handovers.add(venID, peer, due);
    const isDistribution = due.payload.kind === "oadrDistributeEvent";
    await respond(isDistribution ? Object.assign(due.payload, { eiResponse: eiResponse("") }) : due.payload); // rule 40
  }

  private async requestEvent(sender: Sender, payload: PayloadOf<"oadrRequestEvent">, respond: Respond): Promise<void> {
    const { delivery, distribution, handovers } = this.services;
    const { venID, peer, profile } = sender;
    // This is how a 2.0a VEN polls.
    const isPoll = isPulling(this.authorise(sender, payload), sender) && profile === "2.0a";
    if (isPoll) await handovers.polled(venID, peer);
    await delivery.replyInTurn(venID, distribution, async () => {
      const answer = distribution.answerRequest(this.authorise(sender, payload), payload);
      if (isPoll && answer.items.length > 0) handovers.add(venID, peer, answer);
      await respond(answer.payload);
      return answer.items;
    });
  }

  /** The certificate is looked up again, since the VEN may have been removed while its payload waited. */
  private checkIdentity({ venID, peer }: Sender, payload: Payload): void {
    if (this.services.identities.venOf(peer)?.venID !== venID) throw notEnrolled(peer);
    expectID("venID", venIDOf(payload), venID);
  }

  /** Rule 517. */
  private authorise(sender: Sender, payload: Payload): RegistrationRow {
    const registration = this.context.state.registrations.get(sender.venID);
    if (registration?.profile !== sender.profile) throw notRegistered(sender, registration);
    this.checkIdentity(sender, payload);
    return registration;
  }

  private logError({ venID }: RegistrationRow, payload: PayloadOf<"oadrResponse">): void {
    const error = errorIn(payload.eiResponse);
    if (error) this.context.log.warn({ venID, responseCode: error.responseCode }, `The VEN reports: ${error.message}`);
  }

  private refusal(
    { transport }: Pick<Sender, "transport">,
    request: Payload,
    error: ResponseError,
    venID: string | undefined,
  ): Payload {
    const requestID = requestIDOf(request);
    const response = eiResponse(requestID, error);
    if (request.kind === "oadrQueryRegistration" || request.kind === "oadrCreatePartyRegistration") {
      return this.services.registration.describeVtn(response, transport);
    }
    if (request.kind !== "oadrRequestEvent") return errorReply(request, error, venID);
    return { kind: "oadrDistributeEvent", eiResponse: response, requestID, vtnID: this.context.vtnID };
  }
}

function acknowledgement(venID: string, request: Payload): Payload {
  return { kind: "oadrResponse", eiResponse: eiResponse(requestIDOf(request)), venID };
}

const isPulling = (registration: RegistrationRow, { transport }: Sender): boolean =>
  registration.address === undefined && registration.transport === transport.name;

function notRegistered({ profile }: Sender, registration: RegistrationRow | undefined): ResponseError {
  const state = registration ? `registered for ${registration.profile}, and this is ${profile}` : "not registered";
  const cure = profile === "2.0a" ? " The VTN's operator enrols a 2.0a VEN with --profile 2.0a." : "";
  return new ResponseError(ResponseCode.notRegistered, `This VEN is ${state}.${cure}`);
}

function notEnrolled({ fingerprint, login }: Peer): ResponseError {
  const who = fingerprint ? `The certificate ${displayFingerprint(fingerprint)}` : `The name ${JSON.stringify(login)}`;
  return new ResponseError(ResponseCode.notRegistered, `${who} is not enrolled. The VTN's operator can approve it.`);
}
