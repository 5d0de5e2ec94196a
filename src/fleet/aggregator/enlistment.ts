// What an operator would tell the VTN of the aggregators, through the API. A second run changes nothing that stands.
import { type ApiClient, route } from "../../api/client.js";
import { isoTime } from "../../protocol/time.js";
import { historyIDOf } from "../../reporting/declaration.js";
import type { Program } from "../../vtn/programs/definition.js";
import type { MemberView, ProgramView } from "../../vtn/programs/program-view.js";
import type { ReportRequestView } from "../../vtn/report-view.js";
import type { ResourceRow } from "../../vtn/store.js";
import { Aggregator } from "./aggregator.js";
import { pastSpan } from "./past.js";

export class Enlistment {
  /** By programme, and then by venID. */
  private readonly members = new Map<string, Map<string, MemberView>>();
  private readonly historyRequests = new Set<string>();

  private constructor(
    private readonly api: ApiClient,
    readonly programs: readonly Program[],
    private readonly eachKind: number,
  ) {}

  /** Changes nothing, and throws for a programme that is not there or cannot be served. */
  static async of(api: ApiClient, names: readonly string[], eachKind: number): Promise<Enlistment> {
    const programs: Program[] = [];
    for (const name of new Set(names))
      programs.push((await api.call<ProgramView>("GET", route`/programs/${name}`)).definition);
    const memberships = programs.map((program) => ({ program, marketContext: program.marketContext }));
    new Aggregator({ venID: "trial", memberships, eachKind });
    return new Enlistment(api, programs, eachKind);
  }

  /** A member keeps its market context, and a resource its group. */
  async enlist(venIDs: readonly string[]): Promise<Aggregator[]> {
    const { api, programs, eachKind } = this;
    for (const { name } of programs) {
      const earlier = await this.readMembers(name);
      const vens = venIDs.filter((venID) => !earlier.has(venID));
      if (vens.length > 0) await api.call("POST", route`/programs/${name}/additions`, { vens });
      this.members.set(name, await this.readMembers(name));
    }
    const aggregators = venIDs.map((venID) => {
      const memberships = programs.map((program) => {
        const { marketContext } = this.members.get(program.name)?.get(venID) ?? program;
        return { program, marketContext };
      });
      return new Aggregator({ venID, memberships, eachKind });
    });
    for (const { venID, resources: all } of aggregators) {
      const known = await api.all<ResourceRow>("/resources", "resources", { venID });
      const resources = all.filter(({ resourceID }) => !known.some((each) => each.resourceID === resourceID));
      if (resources.length > 0) await api.call("POST", "/resource-imports", { resources });
    }
    return aggregators;
  }

  /** Only for the time before it joined. Made-up load must not replace what an earlier run measured. */
  async askForPast(aggregator: Aggregator): Promise<void> {
    const { venID } = aggregator;
    for (const offer of aggregator.offersWithPast) {
      const { joinedAt = "" } = this.members.get(offer.portfolio.membership.program.name)?.get(venID) ?? {};
      const { start, end } = pastSpan(offer, Date.now(), Date.parse(joinedAt));
      if (!(start < end)) continue;
      const { reportName, reportSpecifierID } = offer;
      const report = reportName === "TELEMETRY_USAGE" ? historyIDOf(reportSpecifierID) : reportSpecifierID;
      const request = { vens: [venID], report, mode: "history", from: isoTime(start), until: isoTime(end) };
      this.historyRequests.add((await this.api.call<ReportRequestView>("POST", "/report-requests", request)).requestID);
    }
  }

  /** Withdraws the requests that have been answered in full, and says how many are left. */
  async pastsOwed(): Promise<number> {
    for (const { requestID, subscriptions } of await this.api.all<ReportRequestView>("/report-requests", "requests")) {
      const isDone = subscriptions.length > 0 && subscriptions.every(({ state }) => state === "done");
      if (isDone && this.historyRequests.delete(requestID))
        await this.api.call("DELETE", route`/report-requests/${requestID}`);
    }
    return this.historyRequests.size;
  }

  private async readMembers(name: string): Promise<Map<string, MemberView>> {
    const members = await this.api.all<MemberView>(route`/programs/${name}/members`, "members");
    return new Map(members.map((member) => [member.venID, member]));
  }
}
