// A device that is declared in JSON, with commands where the library has functions.

import { z } from "zod";
import { durationInput, marketContextInput, parseInput } from "../protocol/input.js";
import { ResponseError } from "../protocol/responses.js";
import type { SignalType } from "../protocol/schema/event.js";
import type { ItemBase } from "../protocol/schema/item-base.js";
import type { Target } from "../protocol/schema/target.js";
import { signalTypesOf } from "../protocol/signals.js";
import { durationMs, isoTime } from "../protocol/time.js";
import type { DataPoint, ReportDeclaration } from "../reporting/declaration.js";
import type { ReadMeter } from "../reporting/measurement.js";
import { timeToRead } from "../reporting/source.js";
import { jsonFault, parseJson } from "../store/files/json-file.js";
import { fromFile } from "../store/files/named-file.js";
import { TIME_TO_DECIDE } from "../ven/judge.js";
import type { Device, VenResource } from "../ven/options.js";
import { quote } from "../xml/error.js";
import { measurement, resourceStatus } from "./client-feed.js";
import type { Shell } from "./client-shell.js";

/** The VEN waits this long for a reading, so a command is of no use afterwards. */
const timeLimit = (every: string | undefined): number => timeToRead(durationMs(every ?? "PT1M"));

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

const name = z.string().trim().min(1);
const names = z.array(name).optional();
/** The schema table checks these, when the VEN first encodes its reports. */
const standardName = <T>() => name as unknown as z.ZodType<T>;

const target: z.ZodType<Target> = z.strictObject({
  aggregatedPnode: names,
  endDeviceAsset: names,
  meterAsset: names,
  pnode: names,
  serviceDeliveryPoint: names,
  transportInterface: z.array(z.strictObject({ pointOfReceipt: name, pointOfDelivery: name })).optional(),
  groupID: names,
  groupName: names,
  resourceID: names,
  venID: names,
  partyID: names,
});

const signal = z.preprocess(
  (given) => (typeof given === "string" ? { signalName: given } : given),
  z
    .strictObject({ signalName: name, signalType: standardName<SignalType>().optional(), unit: name.optional() })
    .superRefine(({ signalName, signalType }, context) => {
      const types = signalTypesOf(signalName);
      if (signalType === undefined || types.length === 0 || types.includes(signalType)) return;
      context.addIssue(`The signalType of ${signalName} is one of ${types.join(", ")}`);
    }),
);

const steered = {
  signals: z.array(signal).optional(),
  marketContexts: z.array(marketContextInput).optional(),
  targets: target.optional(),
};

const point = z.strictObject({
  rID: name,
  command: name.optional(),
  unit: name.optional(),
  itemBase: (z.looseObject({}) as unknown as z.ZodType<ItemBase>).optional(),
  resourceID: name.optional(),
  reportDataSource: target.optional(),
  endDeviceAsset: names,
  marketContext: marketContextInput.optional(),
  reportType: standardName<DataPoint["reportType"]>().optional(),
  readingType: standardName<DataPoint["readingType"]>().optional(),
});

const resource = z.strictObject({
  resourceID: name,
  endDeviceAsset: name.optional(),
  ...steered,
  status: z.strictObject({ command: name }).optional(),
});

const report = z.strictObject({
  reportName: standardName<ReportDeclaration["reportName"]>(),
  reportSpecifierID: name.optional(),
  every: durationInput.optional(),
  keep: durationInput.optional(),
  forecast: z.boolean().optional(),
  rolling: z.boolean().optional(),
  metadataName: name.optional(),
  points: z.array(point),
});

export const deviceFile = z.strictObject({
  venName: z.string().optional(),
  reportOnly: z.boolean().optional(),
  probe: z.boolean().optional(),
  ...steered,
  resources: z.array(resource).optional(),
  meters: z.array(point).optional(),
  sampleEvery: durationInput.optional(),
  reports: z.array(report).optional(),
  bufferBytes: z.number().int().positive().optional(),
});

export async function readDeviceFile(path: string, shell: Shell): Promise<Device> {
  const json = await fromFile(path, parseJson);
  const { resources, meters, reports, ...device } = parseInput(deviceFile, json, path);
  const metered = ({ command, ...rest }: z.output<typeof point>, every: string | undefined): DataPoint =>
    command === undefined ? rest : { ...rest, read: meterOf(shell, command, rest.rID, timeLimit(every)) };
  return {
    ...device,
    resources: resources?.map((each) => resourceOf(shell, each, timeLimit(device.sampleEvery))),
    meters: meters?.map((each) => metered(each, device.sampleEvery)),
    reports: reports?.map((each) => ({ ...each, points: each.points.map((one) => metered(one, each.every)) })),
  };
}

function meterOf(shell: Shell, command: string, rID: string, limit: number): ReadMeter {
  return async ({ start, end }) => {
    const sample = { type: "sample", rID, start: isoTime(start.getTime()), end: isoTime(end.getTime()) };
    const output = await shell.ask(command, sample, limit);
    if (NUMBER.test(output)) return Number(output);
    return parseInput(z.array(measurement), [jsonIn(output, "a number such as 1.5, or a reading in JSON")].flat());
  };
}

function resourceOf(shell: Shell, { status, ...rest }: z.output<typeof resource>, limit: number): VenResource {
  if (!status) return rest;
  const ask = (): Promise<string> => shell.ask(status.command, { type: "status", resourceID: rest.resourceID }, limit);
  return { ...rest, status: async () => parseInput(resourceStatus, jsonIn(await ask(), "a status in JSON")) };
}

function jsonIn(output: string, expected: string): unknown {
  if (!/^[[{]/.test(output)) throw new Error(`It printed ${quote(output)}, and not ${expected}.`);
  try {
    return JSON.parse(output);
  } catch (error) {
    throw new Error(`It printed ${quote(output)}, which is not valid JSON. ${jsonFault(error)}`);
  }
}

export function deciderOf(shell: Shell, command: string): NonNullable<Device["decide"]> {
  return async (event) => {
    const output = await shell.ask(command, { type: "decide", at: isoTime(Date.now()), event }, TIME_TO_DECIDE);
    // A program that writes JSON puts the word in quotes.
    const answer = output.replace(/^"(.*)"$/, "$1");
    if (answer === "optIn" || answer === "optOut") return answer;
    const [, code, reason = "The device refuses this event."] = /^(4\d\d)(?: +(\P{Cc}{1,300}))?$/u.exec(answer) ?? [];
    if (code) throw new ResponseError(Number(code), reason);
    throw new Error(`It printed ${quote(output)}, and not optIn, optOut or a code from 400 to 499.`);
  };
}
