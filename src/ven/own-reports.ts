import { ResponseCode } from "../protocol/responses.js";
import type { Payload } from "../protocol/schema/payload.js";
import type { ReportDeclaration } from "../reporting/declaration.js";
import { finalErrorIn, Producer } from "../reporting/producer.js";
import { Source } from "../reporting/source.js";
import { Need } from "./chores.js";
import { type Context, largestPayloadOf, type ServiceChore, Unsendable } from "./context.js";
import { groupsOf } from "./groups.js";
import type { Device } from "./options.js";
import type { VenState } from "./store.js";

/** The standard's reports that a device's meters and resources amount to (rule 510), and any of its own. */
function declarationsOf(device: Device, { groups, registration }: Partial<VenState>): ReportDeclaration[] {
  const { meters = [], resources = [], reports = [], sampleEvery: every } = device;
  const statuses = resources.flatMap(({ resourceID, status }) =>
    status ? [{ rID: resourceID, resourceID, read: async () => ({ status: await status() }) }] : [],
  );
  const standard: ReportDeclaration[] = [
    { reportName: "TELEMETRY_USAGE", every, points: meters },
    { reportName: "TELEMETRY_STATUS", every, points: statuses },
  ];
  const others = typeof reports === "function" ? reports(groupsOf(device, groups), registration?.venID) : reports;
  return [...standard.filter(({ points }) => points.length > 0), ...others];
}

/**
 * EiReport (6.2) from the VEN to the VTN. Readings last through a restart and requests do not: the metadata that
 * follows a start ends them all (rules 306 and 309), and the VTN asks again for what it lacks.
 */
export class OwnReports {
  readonly source: Source;
  readonly producer: Producer;
  readonly metadataNeed = new Need();

  constructor(private readonly context: Context) {
    const { options, clock, notifier, wake } = context;
    this.source = new Source({
      reports: typeof options.reports === "function" ? [] : declarationsOf(options, {}),
      clock,
      log: options.store,
      bufferBytes: options.bufferBytes,
      validFrom: options.validFrom,
      largestPayload: () => largestPayloadOf(options),
      clockSet: () => {
        // Only new metadata makes a VTN ask again.
        if (this.producer.clockSet()) this.metadataNeed.raise();
      },
      failed: (error) => notifier.emit("error", error),
      changed: (recorded) => {
        this.producer.recorded(recorded);
        wake();
      },
    });
    this.producer = new Producer(this.source, clock, wake);
  }

  /** Asks the device's function for its reports. If that throws, the reports stay as they were. */
  redeclare(): void {
    const { options, memory } = this.context;
    if (typeof options.reports === "function") this.source.redeclare(declarationsOf(options, memory.state));
  }

  readonly metadata: ServiceChore = {
    isDue: () => this.metadataNeed.isDue,
    run: ({ venID }) =>
      this.metadataNeed.meet(async () => void finalErrorIn(await this.send(this.producer.metadata(venID)))),
  };

  readonly updates: ServiceChore = {
    isDue: () => this.producer.next() !== undefined,
    run: async ({ venID }) => {
      const outgoing = this.producer.next()?.send(venID);
      outgoing?.settle(await this.send(outgoing.payload).catch((error) => this.passOver(outgoing.payload, error)));
    },
  };

  /** Reports are split to fit, so this is one reading, such as a feed. It stays in the buffer. */
  private passOver(payload: Payload, error: unknown): undefined {
    if (!(error instanceof Unsendable)) throw error;
    const [report] = payload.kind === "oadrUpdateReport" ? (payload.oadrReport ?? []) : [];
    const loss = report ? ` The reading of ${report.reportSpecifierID} for ${report.dtstart} is left out.` : "";
    this.context.notifier.emit("error", new Error(error.message + loss, { cause: error }));
  }

  private async send(payload: Payload): Promise<Payload | undefined> {
    const answer = await this.context.send(payload);
    if (answer?.kind === "oadrRegisteredReport") this.producer.registered(answer);
    if (answer?.kind === "oadrUpdatedReport") this.producer.updated(answer);
    const error = finalErrorIn(answer);
    // A request that has just ended on the VTN's side is no fault.
    if (error && error.responseCode !== ResponseCode.invalidID) {
      this.context.notifier.emit(
        "error",
        new Error(`The VTN refused ${payload.kind} with ${error.responseCode}: ${error.message}`),
      );
    }
    return answer;
  }
}
