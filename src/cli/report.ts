import { type Command, Option } from "commander";
import { route, withQuery } from "../api/client.js";
import { OadrError } from "../protocol/errors.js";
import type { ReportRequest } from "../vtn/report-requests.js";
import type { OfferView, ReportRequestView } from "../vtn/report-view.js";
import { addCommand, addDataCommand, collect, type JsonFlag } from "./arguments.js";
import { type AudienceFlags, audienceOf, describeAudience, withAudienceFlags } from "./audience-flags.js";
import { withHome } from "./operator.js";
import { print, printJson, printTable, say } from "./output.js";
import { addReportExport } from "./report-export.js";
import { addReportImport } from "./report-import.js";

interface RequestFlags extends AudienceFlags, JsonFlag {
  report?: string;
  rid?: string[];
  granularity?: string;
  reportBack?: string;
  once?: boolean;
  history?: boolean;
  from?: string;
  until?: string;
}

export function addReport(program: Command): void {
  const example = "oadr report request --all --granularity 1m --report-back 5m";
  const report = addCommand(program, "report", "ask VENs for readings, and export or import them", example);
  addDataCommand(report, "list", "list what VENs offer, and the requests that stand", "oadr report list --ven site-1")
    .option("--ven <name>", "only this VEN's")
    .action(list);
  const others = [
    "oadr report request --ven site-1 --report TELEMETRY_STATUS --once",
    "oadr report request --ven site-1 --history --from -1d",
  ];
  withAudienceFlags(
    addDataCommand(report, "request", "ask for a report; a periodic one stands until cancelled", example, ...others),
  )
    .option(
      "--report <name>",
      "a reportName or reportSpecifierID, or METADATA (default: TELEMETRY_USAGE, or HISTORY_USAGE)",
    )
    .option("--rid <rID>", "only this data point; repeatable", collect)
    .option("--granularity <duration>", "the time between readings; 0 asks only for changes (default: 1m)")
    .option("--report-back <duration>", "the time between reports (default: the granularity)")
    .addOption(new Option("--once", "one report of the present").conflicts("history"))
    .option("--history", "what the VEN has recorded")
    .option("--from <time>", "such as -1d or 2030-07-01T00:00Z (default: now, or all history)")
    .option("--until <time>", "(default: no end, or now for history)")
    .action(request);
  addDataCommand(
    report,
    "cancel <requestID>",
    "end a request; its readings stay",
    "oadr report cancel REQUEST --report-to-follow",
  )
    .option("--report-to-follow", "ask each VEN for one last report")
    .action(cancel);
  addReportExport(report);
  addReportImport(report);
}

function printRequests(requests: readonly ReportRequestView[]): void {
  const states = ({ subscriptions }: ReportRequestView): string => {
    const counts = new Map<string, number>();
    for (const { state } of subscriptions) counts.set(state, (counts.get(state) ?? 0) + 1);
    return [...counts].map(([state, count]) => `${count} ${state}`).join(", ") || "no VEN offers it yet";
  };
  const rows = requests.map((each) => [
    each.requestID,
    each.report,
    each.mode,
    describeAudience(each.audience),
    states(each),
  ]);
  printTable(["REQUEST", "REPORT", "MODE", "FOR", "ON THE WIRE"], rows);
  for (const { venID, problem } of requests.flatMap(({ subscriptions }) => subscriptions)) {
    if (problem) say(`${venID} refused a request with ${problem}`);
  }
}

function printOffers(offers: readonly OfferView[]): void {
  const rows = offers.flatMap(({ venID, reportName, reportSpecifierID, points }) =>
    points.map(({ rID, unit, oadrSamplingRate }) => [
      venID,
      reportName,
      reportSpecifierID,
      rID,
      unit,
      oadrSamplingRate?.oadrMinPeriod,
    ]),
  );
  printTable(["VEN", "REPORT", "SPECIFIER", "RID", "UNIT", "SAMPLED"], rows);
}

async function list({ ven: venID, json }: JsonFlag & { ven?: string }, command: Command): Promise<void> {
  const { offers, requests } = await withHome(command, async (api) => ({
    offers: await api.all<OfferView>("/report-offers", "offers", { venID }),
    requests: await api.all<ReportRequestView>("/report-requests", "requests", { venID }),
  }));
  if (json) return printJson({ offers, requests });
  if (offers.length === 0) say("No report is on offer. A VEN says what it offers when it registers.");
  else printOffers(offers);
  if (requests.length === 0) return say("", "No request stands. `oadr report request --help` shows how to make one.");
  print("");
  printRequests(requests);
}

async function request(flags: RequestFlags, command: Command): Promise<void> {
  const { report, rid: rIDs, granularity, reportBack: reportBackDuration, from, until } = flags;
  const audience = audienceOf(flags);
  if (!audience) throw new OadrError("invalid", "Say whom to ask, with --ven, --group or --all.");
  const mode = flags.once ? "once" : flags.history ? "history" : undefined;
  const body: ReportRequest = { ...audience, report, mode, rIDs, granularity, reportBackDuration, from, until };
  const made = await withHome(command, (api) => api.call<ReportRequestView>("POST", "/report-requests", body));
  if (flags.json) printJson(made);
  else printRequests([made]);
}

async function cancel(
  requestID: string,
  flags: JsonFlag & { reportToFollow?: boolean },
  command: Command,
): Promise<void> {
  const path = withQuery(route`/report-requests/${requestID}`, {
    reportToFollow: String(flags.reportToFollow ?? false),
  });
  const cancelled = await withHome(command, (api) => api.call("DELETE", path));
  if (flags.json) printJson(cancelled);
  else say(`Cancelled ${requestID}.`);
}
