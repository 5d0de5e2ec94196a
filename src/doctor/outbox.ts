import { z } from "zod";
import { type QueueView, queue } from "../api/outbox-schemas.js";
import type { Home } from "../server/home.js";
import { askApi } from "./ask-api.js";
import { about, type Finding, ok, type Verdict, warning } from "./finding.js";

/** Asks a running VTN about each queue. Other checks name whatever keeps it from answering. */
export async function examineOutbox(home: Home, limit: number): Promise<Finding[]> {
  const answer = await askApi(home, "/v1/outbox", z.object({ queues: z.array(queue) }), limit);
  return answer instanceof Error ? [] : answer.queues.flatMap((each) => about(each.name, { outbox: judge(each) }));
}

function judge({ name, configured, waiting, problem }: QueueView): Verdict {
  const length = `Its queue holds ${waiting}.`;
  if (!configured)
    return warning(`It is not configured. ${length}`, `Put it back in oadr.json, or run \`oadr outbox drop ${name}\`.`);
  if (!problem?.lasting) return ok(length);
  const cure = `Mend the subscriber. If it refuses only this message, see \`oadr outbox show ${name}\` and skip that.`;
  return warning(`It has accepted nothing since ${problem.since}. ${length} ${problem.reason}`, cure);
}
