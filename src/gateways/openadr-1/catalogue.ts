// The eight services, and what each of their operations does.
import type { Part, Type } from "../../xml/schema.js";
import { type Call, eachOf, type Outcome, refuse } from "./call.js";
import {
  changeAssets,
  changeResources,
  createAssets,
  createResources,
  deleteAssets,
  deleteResources,
} from "./enrolment.js";
import { optOut } from "./events/opt-out.js";
import { cancelEvent, changeEvent, createEvent, type Kind } from "./events/orders.js";
import { loadControlTerms, objectiveTerms, priceTerms } from "./events/signals.js";
import { type AnyEvent, type Cancellation, LOAD_CONTROL, OBJECTIVES, PRICE_PLUS, PRICING } from "./schema/events.js";
import { BASE, type Message, messageOf } from "./schema/message.js";
import { ASSETS, OPT_OUT, RESOURCES, STATUS } from "./schema/resources.js";

/** Its name is that of its message. */
export interface Operation<Payload = unknown> {
  message: Part<string, Message<Payload>>;
  run(call: Call, payload: Payload): Promise<Outcome>;
}

export interface Definition {
  name: string;
  operations: Operation[];
  isOneWay?: boolean;
  /** Subscribers provide it, and we do not. */
  isOutgoing?: boolean;
}

export const namespaceOf = (service: string): string => `${BASE}/wsdl/${service}`;
export const actionOf = (service: string, operation: string): string => `${namespaceOf(service)}/${operation}`;

function receiving<Payload>(
  noun: string,
  payload: Type<Payload>,
  verbs: Record<string, Operation<Payload>["run"]>,
): Definition {
  const operations = Object.entries(verbs).map(([verb, run]) => ({ message: messageOf(verb + noun, payload), run }));
  return { name: `Receive${noun}`, operations };
}

function eventService<Event extends AnyEvent>(
  tables: { noun: string; events: Type<{ Event: Event[] }>; cancellations: Type<{ Cancellation: Cancellation[] }> },
  termsOf: Kind<Event>["termsOf"],
): Definition {
  const { noun, events, cancellations } = tables;
  const kind = { noun, termsOf };
  const { name, operations } = receiving(noun, events, {
    Created: (call, { Event }) => eachOf(Event, "6.1", (event) => createEvent(call, kind, event)),
    Changed: (call, { Event }) => eachOf(Event, "6.1", (event) => changeEvent(call, kind, event)),
  });
  const cancelling = receiving(noun, cancellations, {
    Cancelled: (call, { Cancellation }) => eachOf(Cancellation, "6.1", (each) => cancelEvent(call, noun, each)),
  });
  return { name, operations: [...operations, ...cancelling.operations] };
}

const refuseStatus = (): never => refuse("5.10", "Status is only sent from here. The VTN has it from its VENs alone.");

export const SERVICES: readonly [Definition, ...Definition[]] = [
  receiving("DRResource", RESOURCES, { Created: createResources, Changed: changeResources, Deleted: deleteResources }),
  receiving("DRAsset", ASSETS, { Created: createAssets, Changed: changeAssets, Deleted: deleteAssets }),
  eventService(PRICING, priceTerms),
  { ...eventService(PRICE_PLUS, priceTerms), isOneWay: true },
  eventService(OBJECTIVES, objectiveTerms),
  eventService(LOAD_CONTROL, loadControlTerms),
  { name: "SendDREventOptOut", operations: [{ message: OPT_OUT, run: optOut }] },
  {
    name: "SendAssetResourceStatus",
    operations: [{ message: STATUS, run: refuseStatus }],
    isOneWay: true,
    isOutgoing: true,
  },
];
