import { MINUTE, SECOND } from "../protocol/time.js";
import type { ReportDeclaration } from "../reporting/declaration.js";
import { Admission } from "./admission.js";
import { Certificates } from "./certificates.js";
import { Contacts } from "./contacts.js";
import type { Context } from "./context.js";
import { voidingConfirmations } from "./copies.js";
import { Delivery, type Transmit } from "./delivery.js";
import { Distribution } from "./distribution.js";
import { Enrolment } from "./enrolment.js";
import { Events } from "./events.js";
import { sendingTheMap } from "./grouping/regrouping.js";
import { Groups } from "./groups.js";
import { Handovers } from "./handovers.js";
import { History } from "./history.js";
import { Identities } from "./identities.js";
import { Opts } from "./opts.js";
import { OwnReports } from "./own-reports.js";
import { PriceSchedule } from "./programs/price-schedule.js";
import { Programs } from "./programs/programs.js";
import { Refusals } from "./refusals.js";
import { Registration } from "./registration.js";
import { ReportRequests } from "./report-requests.js";
import { Reports } from "./reports.js";
import { Signatures, type VtnSignatureOptions } from "./signatures.js";
import { VenImport } from "./ven-import.js";

export const DEFAULT_MARKET_CONTEXT = "urn:openadr-xmpp:default";

/** Rule 405: a newly registered VEN asks for its events. One that does not is pushed them after this long. */
const TIME_TO_ASK = 5 * SECOND;
const AFTER_REFUSAL = MINUTE;

export interface ServiceOptions {
  /** For events that name none. */
  marketContext?: string;
  /** What the VTN itself offers to VENs. Its readings are kept in memory. */
  reports?: readonly ReportDeclaration[];
  /** Without this, nothing is signed and no signature is verified. */
  signatures?: VtnSignatureOptions;
}

export interface Services {
  admission: Admission;
  identities: Identities;
  contacts: Contacts;
  refusals: Refusals;
  signatures: Signatures;
  certificates: Certificates;
  enrolment: Enrolment;
  groups: Groups;
  venImport: VenImport;
  registration: Registration;
  events: Events;
  programs: Programs;
  priceSchedule: PriceSchedule;
  history: History;
  distribution: Distribution;
  opts: Opts;
  reports: Reports;
  reportRequests: ReportRequests;
  ownReports: OwnReports;
  delivery: Delivery;
  handovers: Handovers;
  /** Drops what is kept in memory of a VEN that has been removed. */
  forget(venID: string): void;
}

export function createServices(context: Context, options: ServiceOptions, transmit: Transmit): Services {
  const admission = new Admission(context);
  const identities = new Identities(context, admission);
  const refusals = new Refusals(context);
  const signatures = new Signatures(context, options.signatures, { identities, admission, refusals });
  const delivery = new Delivery(context, transmit);
  const handovers = new Handovers();
  const distribution: Distribution = new Distribution(context, (venID, refusal) => {
    handovers.forget(venID);
    delivery.holdBack(venID, distribution, AFTER_REFUSAL, refusal);
  });
  const reports = new Reports(context);
  const ownReports = new OwnReports(context, options.reports ?? []);
  const registration = new Registration(context, {
    forgetting: (venID) => [
      ...reports.forgetting(venID),
      ...voidingConfirmations(context.state, venID, context.clock.now()),
    ],
    moving(venID) {
      delivery.lost(venID);
      return reports.askingAgain(venID);
    },
    changed(venID, isReplaced) {
      handovers.forget(venID);
      delivery.restart(venID);
      if (isReplaced) ownReports.forget(venID);
      const current = context.state.registrations.get(venID);
      if (isReplaced && current?.address !== undefined) delivery.holdBack(venID, distribution, TIME_TO_ASK);
      context.notifier.emit("registration", { venID, registered: current !== undefined });
    },
  });
  const regrouped = (vens: readonly string[]): Promise<void> => {
    for (const venID of vens) delivery.wake(venID);
    return reports.refresh(vens);
  };
  const enrolment = new Enrolment(context, signatures);
  const history = new History(context);
  const events = new Events(context, () => history.closeSoon());
  const priceSchedule = new PriceSchedule(context, events);
  delivery.duties.push(registration, ownReports.metadata, distribution, sendingTheMap, reports, ownReports.updates);
  return {
    admission,
    identities,
    contacts: new Contacts(context),
    refusals,
    signatures,
    certificates: new Certificates(context, admission, signatures),
    enrolment,
    groups: new Groups(context, regrouped),
    venImport: new VenImport(context, { enrolment, signatures }, regrouped),
    registration,
    events,
    programs: new Programs(context, events, (vens) => regrouped(vens).then(() => priceSchedule.look(true))),
    priceSchedule,
    history,
    distribution,
    opts: new Opts(context),
    reports,
    reportRequests: new ReportRequests(context, reports),
    ownReports,
    delivery,
    handovers,
    forget(venID) {
      for (const part of [ownReports, handovers, refusals]) part.forget(venID);
      delivery.restart(venID);
    },
  };
}
