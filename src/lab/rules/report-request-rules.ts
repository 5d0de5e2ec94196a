// What the requests for reports in one payload can break.
import type { PayloadOf } from "../../protocol/schema/payload.js";
import type { OadrReportRequest } from "../../protocol/schema/report.js";
import { durationMs } from "../../protocol/time.js";
import { quote, shorten } from "../../xml/error.js";
import { type Breaches, shall, withPaths } from "./breach.js";
import { EVENT_ONLY_PROPERTIES, firstRepeat, isLonger, presentOf, spells } from "./values.js";

export function* reportRequestBreaches(payload: PayloadOf<"oadrCreateReport" | "oadrRegisteredReport">): Breaches {
  const { kind, oadrReportRequest: requests = [] } = payload;
  const repeated = firstRepeat(requests.map(({ reportRequestID }) => reportRequestID));
  if (repeated !== undefined) {
    yield shall("322", kind, "a reportRequestID of its own for each request", `${quote(repeated)} twice`);
  }
  for (const [{ reportSpecifier }, path] of withPaths(`${kind}/oadrReportRequest`, requests)) {
    yield* specifierBreaches(reportSpecifier, `${path}/reportSpecifier`);
  }
}

function* specifierBreaches(specifier: OadrReportRequest["reportSpecifier"], path: string): Breaches {
  const { granularity, reportBackDuration, reportInterval, specifierPayload: points } = specifier;
  if (specifier.reportSpecifierID === "METADATA") {
    const named = points.find(({ rID }) => !spells(rID, 0));
    if (named) yield shall("308", path, "the rID 0 in a request for metadata", quote(named.rID));
  } else if (durationMs(reportBackDuration) > 0 && isLonger(granularity, reportBackDuration)) {
    const expected = `a granularity of at most the reportBackDuration, ${shorten(reportBackDuration)}`;
    yield shall("317", `${path}/granularity`, expected, shorten(granularity));
  }
  const extras = presentOf(reportInterval, EVENT_ONLY_PROPERTIES);
  if (extras.length > 0) {
    yield shall("321", `${path}/reportInterval`, "only dtstart and duration in a reportInterval", extras.join(", "));
  }
  const unit = points.find(({ itemBase }) => itemBase)?.itemBase;
  if (unit) yield shall("321", path, "no unit in a specifierPayload", unit.kind);
  const typed = points.find(({ readingType }) => readingType !== "x-notApplicable");
  if (typed) yield shall("338", path, 'the readingType "x-notApplicable" in a request', quote(typed.readingType));
}
