import { messageOf } from "../protocol/errors.js";
import { Announcer } from "./announcer.js";
import type { Context, ServiceChore } from "./context.js";
import { EventRequest } from "./event-request.js";
import { EventResponses } from "./event-responses.js";
import { Events } from "./events.js";
import { warnOfExpiry } from "./expiry.js";
import { Opts } from "./opts.js";
import { OwnReports } from "./own-reports.js";
import { Poller } from "./poller.js";
import { Registration } from "./registration.js";
import { Timekeeper } from "./timekeeper.js";
import { VtnReports, withoutRegistration } from "./vtn-reports.js";

export interface Services {
  registration: Registration;
  events: Events;
  eventRequest: EventRequest;
  poller: Poller;
  announcer: Announcer;
  opts: Opts;
  ownReports: OwnReports;
  vtnReports: VtnReports;
  timekeeper: Timekeeper;
  /** In order of precedence (rules 309 and 405). */
  chores: ServiceChore[];
  start(): Promise<void>;
  stop(): Promise<void>;
}

export function createServices(context: Context): Services {
  const responses = new EventResponses(context);
  const events: Events = new Events(context, responses, () => eventRequest.soon());
  const eventRequest = new EventRequest(context, events);
  const poller = new Poller(context, () => eventRequest.need.raise());
  const announcer = new Announcer(context);
  const opts = new Opts(context);
  const ownReports = new OwnReports(context);
  const vtnReports = new VtnReports(context);
  const timekeeper = new Timekeeper(context, () => eventRequest.need.raise());
  const registration = new Registration(context, {
    regrouped() {
      try {
        ownReports.redeclare();
      } catch (cause) {
        context.notifier.emit("error", new Error(`The reports stay as they were. ${messageOf(cause)}`, { cause }));
      }
    },
    registered() {
      ownReports.metadataNeed.raise();
      eventRequest.need.raise();
      poller.need.raise();
    },
    inDoubt: () => eventRequest.soon(),
    async end() {
      await events.cancelAll((state) => ({
        registration: undefined,
        vtnReports: withoutRegistration(state.vtnReports),
      }));
      ownReports.producer.reset();
    },
  });
  let stopWarning: (() => void) | undefined;
  return {
    registration,
    events,
    eventRequest,
    poller,
    announcer,
    opts,
    ownReports,
    vtnReports,
    timekeeper,
    chores: [ownReports.metadata, eventRequest, responses, opts, poller, vtnReports, ownReports.updates],
    async start() {
      await timekeeper.start();
      ownReports.redeclare();
      await ownReports.source.start();
      await events.restore();
      await announcer.start();
      await registration.start();
      stopWarning = warnOfExpiry(context);
    },
    async stop() {
      stopWarning?.();
      timekeeper.stop();
      registration.stop();
      eventRequest.stop();
      poller.stop();
      announcer.stop();
      ownReports.producer.reset();
      await ownReports.source.stop();
      await context.memory.close();
    },
  };
}
