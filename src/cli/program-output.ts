import { shortDuration, wallClock } from "../protocol/time.js";
import { unitOf } from "../protocol/units.js";
import type { MemberView, ProgramView } from "../vtn/programs/program-view.js";
import { print, printFacts, printTable, say } from "./output.js";

function signalsOf({ definition }: ProgramView): string {
  const described = definition.signals.map(({ signalName, signalType, unit, itemBase }) =>
    [signalName, signalType, unit ?? unitOf(itemBase)].filter(Boolean).join(" "),
  );
  return described.join("; ");
}

function rangeOf(prices: readonly number[] | undefined): string | undefined {
  return prices && [...new Set([Math.min(...prices), Math.max(...prices)])].join(" to ");
}

export function printPrograms(programs: readonly ProgramView[]): void {
  printTable(
    ["PROGRAMME", "KIND", "MEMBERS", "SIGNALS", "MARKET CONTEXT"],
    programs.map((each) => [
      each.name,
      each.definition.kind,
      each.members,
      signalsOf(each),
      each.definition.marketContext,
    ]),
  );
  say(...programs.flatMap(({ problem }) => problem ?? []));
}

export function printProgram(view: ProgramView, members: readonly MemberView[] = []): void {
  const { name, description, kind, marketContext, timeZone, start, duration, responseRequired, reports } =
    view.definition;
  printFacts({
    programme: name,
    description,
    kind,
    "market context": marketContext,
    "time zone": timeZone,
    signals: signalsOf(view),
    "usual start": start?.replace(/:00$/, ""),
    "usual duration": duration && shortDuration(duration),
    answer: responseRequired === "never" ? "not required" : "required",
    reports: reports && [...new Set(reports.map(({ reportName }) => reportName))].join(", "),
    tariff: view.tariff && (view.tariff.description ?? "set"),
    members: view.members,
  });
  if (view.days?.length) {
    print("");
    printTable(
      ["DATE", "HOURS", "PRICES", "EVENT"],
      view.days.map(({ date, prices, issueAt, eventID, cancelled }) => [
        date,
        prices?.length,
        rangeOf(prices),
        eventID === undefined ? `due at ${wallClock(issueAt, timeZone)}` : eventID + (cancelled ? " (cancelled)" : ""),
      ]),
    );
  }
  if (members.length > 0) printMembers(members);
  if (view.problem) say(view.problem);
}

function printMembers(members: readonly MemberView[]): void {
  const owed = ({ reports }: MemberView): string => {
    const lacking = reports.filter(({ state }) => state !== "active");
    const faults = lacking.map(
      ({ reportName, state, problem }) => `; ${reportName} ${state}${problem ? ` (${problem})` : ""}`,
    );
    const states = new Set(lacking.map(({ state }) => state));
    const isOneCause =
      lacking.length === reports.length && states.size === 1 && !lacking.some(({ problem }) => problem);
    const why = isOneCause ? `; ${lacking[0]?.state}` : faults.join("");
    return `${reports.length - lacking.length} of ${reports.length} active${why}`;
  };
  print("");
  printTable(
    ["VEN", "MARKET CONTEXT", "REPORTS"],
    members.map((each) => [each.venID, each.marketContext, owed(each)]),
  );
  const groups = members.flatMap(({ venID, resourceGroups }) =>
    resourceGroups.map(({ groupID, resourceIDs, notReady }) => [
      groupID,
      venID,
      resourceIDs.length,
      notReady ? `no: ${notReady}` : "yes",
    ]),
  );
  if (groups.length === 0) return;
  print("");
  printTable(["RESOURCE GROUP", "VEN", "RESOURCES", "READY"], groups);
}
