import type { Context, ServiceChore } from "./context.js";
import { EventRequest } from "./event-request.js";
import { EventResponses } from "./event-responses.js";
import { Events } from "./events.js";
import { Metadata } from "./metadata.js";
import { Registration } from "./registration.js";

export interface Services {
  registration: Registration;
  events: Events;
  eventRequest: EventRequest;
  metadata: Metadata;
  /** In order of precedence (rules 309 and 405). */
  chores: ServiceChore[];
  start(): void;
  stop(): Promise<void>;
}

export function createServices(context: Context): Services {
  const responses = new EventResponses(context);
  const events = new Events(context, responses);
  const eventRequest = new EventRequest(context, events);
  const metadata = new Metadata(context);
  const registration = new Registration(context, {
    registered() {
      metadata.need.raise();
      eventRequest.need.raise();
    },
    dismissed: () => events.cancelAll(),
  });
  return {
    registration,
    events,
    eventRequest,
    metadata,
    chores: [metadata, eventRequest, responses],
    start() {
      events.announceRestored();
      registration.renew(); // rule 405
    },
    async stop() {
      registration.stop();
    },
  };
}
