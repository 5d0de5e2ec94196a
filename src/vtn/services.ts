import { SECOND } from "../protocol/time.js";
import type { Context, Duty } from "./context.js";
import { Delivery, type Transmit } from "./delivery.js";
import { Distribution } from "./distribution.js";
import { Enrolment } from "./enrolment.js";
import { Events } from "./events.js";
import { Identities } from "./identities.js";
import { Metadata } from "./metadata.js";
import { Registration } from "./registration.js";

/** Rule 405: a newly registered VEN asks for its events. One that does not is pushed them after this long. */
const TIME_TO_ASK = 5 * SECOND;

export interface Services {
  identities: Identities;
  enrolment: Enrolment;
  registration: Registration;
  metadata: Metadata;
  events: Events;
  distribution: Distribution;
  delivery: Delivery;
}

export function createServices(context: Context, marketContext: string, transmit: Transmit): Services {
  const delivery = new Delivery(context, transmit);
  const distribution = new Distribution(context);
  const metadata = new Metadata(context);
  const events = new Events(context, marketContext, (venID) => delivery.wake(venID));
  const registration = new Registration(context, (venID, isNew) => {
    delivery.restart(venID);
    if (isNew) delivery.holdBack(venID, distribution, TIME_TO_ASK);
    context.notifier.emit("registration", { venID, registered: context.state.registrations.get(venID) !== undefined });
  });
  const duties: Duty[] = [registration, metadata, distribution];
  delivery.duties.push(...duties);
  const identities = new Identities(context);
  return {
    identities,
    enrolment: new Enrolment(context, events),
    registration,
    metadata,
    events,
    distribution,
    delivery,
  };
}
