// The JSON lines by which a device gives `oadr client` its readings and opts.
import { z } from "zod";
import { messageOf } from "../protocol/errors.js";
import { parseInput } from "../protocol/input.js";
import type { DataQuality, ResourceStatus } from "../protocol/schema/stream.js";
import { isoTime } from "../protocol/time.js";
import { jsonFault } from "../store/files/json-file.js";
import type { ScheduleRequest } from "../ven/opts.js";
import type { Ven } from "../ven/ven.js";
import { MOST_BYTES } from "./client-shell.js";
import { printJsonLine, say } from "./output.js";

/** Whether the status and the quality are the standard's is checked when the reading is encoded. */
export const resourceStatus = z.looseObject({
  oadrOnline: z.boolean(),
  oadrManualOverride: z.boolean(),
}) as z.ZodType<ResourceStatus>;

export const measurement = z.strictObject({
  value: z.number().optional(),
  status: resourceStatus.optional(),
  feed: z.string().optional(),
  dtstart: z.string().optional(),
  duration: z.string().optional(),
  quality: (z.string() as z.ZodType<DataQuality>).optional(),
  confidence: z.number().optional(),
  accuracy: z.number().optional(),
});

const envelope = z.looseObject({
  type: z.enum(["reading", "opt", "schedule", "cancelSchedule"]),
});
const tagged = z.object({ id: z.union([z.string(), z.number()]) });
const reading = measurement.extend({ rID: z.string(), reportSpecifierID: z.string().optional() });
const opt = z.looseObject({ eventID: z.string(), optType: z.enum(["optIn", "optOut"]) });
const cancellation = z.strictObject({ optID: z.string() });

/** Acts on each line in turn, and prints its result. */
export async function feed(ven: Ven, source: string, lines: AsyncIterable<string> | Iterable<string>): Promise<void> {
  let line = 0;
  for await (const text of lines) {
    line++;
    if (text.trim() === "") continue;
    const result = await resultOf(ven, text);
    printJsonLine({ type: "result", at: isoTime(Date.now()), source, line, ...result });
    if (!result.ok) say(`${source}, line ${line}: ${result.error}`);
  }
}

interface Result {
  /** The line's own, so that its writer can tell which result is which. */
  id?: string | number;
  ok: boolean;
  optID?: string;
  error?: string;
}

async function resultOf(ven: Ven, text: string): Promise<Result> {
  let id: Result["id"];
  try {
    const json = parseLine(text);
    id = tagged.safeParse(json).data?.id;
    const { type, id: _, ...fields } = parseInput(envelope, json);
    return { id, ok: true, ...(await act(ven, type, fields)) };
  } catch (error) {
    return { id, ok: false, error: messageOf(error) };
  }
}

function parseLine(text: string): unknown {
  if (text.length > MOST_BYTES) throw new Error(`It is longer than ${MOST_BYTES / 2 ** 20} MiB.`);
  try {
    return JSON.parse(text.trim());
  } catch (error) {
    throw new Error(`It is not one JSON object on one line. ${jsonFault(error)}`);
  }
}

/** The VEN checks a schedule's fields and an opt's qualifiers itself. */
async function act(ven: Ven, type: z.output<typeof envelope>["type"], fields: object): Promise<{ optID?: string }> {
  if (type === "schedule") return { optID: await ven.schedule(fields as ScheduleRequest) };
  if (type === "reading") await ven.record(parseInput(reading, fields));
  else if (type === "cancelSchedule") await ven.cancelSchedule(parseInput(cancellation, fields).optID);
  else {
    const { eventID, optType, ...qualifiers } = parseInput(opt, fields);
    await ven.opt(eventID, optType, qualifiers);
  }
  return {};
}
