import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { json } from "node:stream/consumers";
import { z } from "zod";
import { type QueueView, queue } from "../api/outbox-schemas.js";
import { type Home, readSecret } from "../server/home.js";
import { about, type Finding, ok, type Verdict, warning } from "./finding.js";
import { probe } from "./probe.js";

/** Asks a running VTN about each queue. Other checks name whatever keeps it from answering. */
export async function examineOutbox({ config, paths }: Home, limit: number): Promise<Finding[]> {
  const queues = await probe({ host: "127.0.0.1", port: config.api.port }, limit, async (socket) => {
    const headers = { authorization: `Bearer ${await readSecret(paths.apiToken)}` };
    const asking = get({ path: "/v1/outbox", headers, createConnection: () => socket }).on("error", () => {});
    const [response] = (await once(asking, "response")) as [IncomingMessage];
    return z.object({ queues: z.array(queue) }).parse(await json(response)).queues;
  });
  return queues instanceof Error ? [] : queues.flatMap((each) => about(each.name, { outbox: judge(each) }));
}

function judge({ name, configured, waiting, problem }: QueueView): Verdict {
  const length = `Its queue holds ${waiting}.`;
  if (!configured)
    return warning(`It is not configured. ${length}`, `Put it back in oadr.json, or run \`oadr outbox drop ${name}\`.`);
  if (!problem?.lasting) return ok(length);
  const cure = `Mend the subscriber. If it refuses only this message, see \`oadr outbox show ${name}\` and skip that.`;
  return warning(`It has accepted nothing since ${problem.since}. ${length} ${problem.reason}`, cure);
}
