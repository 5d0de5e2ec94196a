// Every noun of the standard, and what each verb does with it. docs/cim.md has the same table.
import { quote } from "../../xml/error.js";
import { type Call, CimError, type Outcome, type Read, refuse, required, type Write } from "./call.js";
import { changeDevices, createDevices, deleteDevices, getDevices } from "./configuration/devices.js";
import { deviceGroups, pointGroups } from "./configuration/groups.js";
import { objectNames } from "./configuration/names.js";
import {
  changePoints,
  createLinks,
  createPoints,
  deleteLinks,
  deletePoints,
  getPoints,
} from "./configuration/usage-points.js";
import { cancelControls } from "./controls/cancel.js";
import { createControls } from "./controls/create.js";
import { getControls } from "./controls/get.js";
import { getEvents } from "./events/get.js";
import { getReadings } from "./readings/get.js";
import { changeSchedule, createSchedule, deleteSchedules, getSchedules } from "./readings/schedules.js";

type Writes = Partial<Record<"create" | "change" | "cancel" | "delete" | "execute", Write>>;
export type Handlers = Writes & { get?: Read };

const devices = { create: createDevices, change: changeDevices, delete: deleteDevices, get: getDevices };

/** These may be in an OperationSet, and may also come as notifications, with a verb in the past tense (Annex K). */
const MASTER_DATA: Record<string, Handlers> = {
  EndDeviceConfig: devices,
  MeterConfig: devices,
  UsagePointConfig: { create: createPoints, change: changePoints, delete: deletePoints, get: getPoints },
  EndDeviceGroups: deviceGroups,
  UsagePointGroups: pointGroups,
  MasterDataLinkageConfig: { create: createLinks, delete: deleteLinks },
  ObjectNamesConfig: objectNames,
};

export const NOUNS: Record<string, Handlers> = {
  EndDeviceControls: { create: createControls, cancel: cancelControls, get: getControls },
  EndDeviceEvents: { get: getEvents },
  MeterReadings: { get: getReadings },
  MeterReadSchedule: { create: createSchedule, change: changeSchedule, delete: deleteSchedules, get: getSchedules },
  ...MASTER_DATA,
  OperationSet: { execute },
};

export const REFUSED_NOUNS =
  `AuxiliaryAgreementConfig ComModuleConfig CustomerAccountConfig CustomerAgreementConfig CustomerConfig
  CustomerMeterDataSet EndDeviceFirmware MeterServiceRequest MeterServiceRequests PricingStructureConfig ReceiptRecord
  ServiceCategoryConfig ServiceLocationConfig ServiceSupplierConfig TransactionRecord UsagePointLocationConfig`.split(
    /\s+/,
  );

const PRESENT: Record<string, string> = {
  created: "create",
  changed: "change",
  deleted: "delete",
  executed: "execute",
};
const VERBS = [
  "get",
  "create",
  "change",
  "cancel",
  "close",
  "delete",
  "execute",
  "canceled",
  "closed",
  "reply",
  ...Object.keys(PRESENT),
];

export const isMasterData = (noun: string): boolean => Object.hasOwn(MASTER_DATA, noun) || noun === "OperationSet";

export function handlerOf(verb: string, noun: string): { read: Read } | { write: Write } {
  if (REFUSED_NOUNS.includes(noun)) refuse("5.10", `A VTN has nothing that answers to ${noun}.`);
  const handlers =
    (Object.hasOwn(NOUNS, noun) && NOUNS[noun]) || refuse("2.5", `${quote(noun)} is not a noun of IEC 61968-9.`);
  if (!VERBS.includes(verb)) refuse("2.9", `${quote(verb)} is not a verb. Verbs are in lower case.`);
  const present = (isMasterData(noun) && PRESENT[verb]) || verb;
  const write = handlers[present as keyof Writes];
  if (present === "get" && handlers.get) return { read: handlers.get };
  if (write) return { write };
  const isNews = verb.endsWith("ed") && !isMasterData(noun);
  const verbs = `${noun} takes ${Object.keys(handlers).join(", ")}.`;
  return isNews ? refuse("5.10", `A VTN takes no news of ${noun} from others. ${verbs}`) : refuse("2.9", verbs);
}

export function writeInSet(verb = "", noun = ""): Write {
  const handler = handlerOf(verb, noun);
  if ("write" in handler && Object.hasOwn(MASTER_DATA, noun)) return handler.write;
  return refuse("5.10", `An OperationSet changes master data, and cannot ${verb} ${noun}.`);
}

/** A payload for another noun would be passed over in silence. */
export function checkPayloadIs(noun: string, payload: object): void {
  const other = Object.keys(payload).find((name) => name !== noun && name !== "Format");
  if (other === "Compressed") refuse("5.10", "A compressed payload is not read. Use HTTP's Content-Encoding.");
  if (other !== undefined) refuse("2.11", `The noun is ${noun}, and the message has ${other}.`);
}

/** Always all or nothing. */
async function execute(call: Call, draft: Parameters<Write>[1]): Promise<Outcome> {
  const { enforceMsgSequence, Operation } = required(call.payload.OperationSet, "OperationSet");
  const given = required(Operation, "Operation");
  const outcome: Required<Pick<Outcome, "ids" | "notes">> = { ids: [], notes: [] };
  const operations = enforceMsgSequence ? given.toSorted((a, b) => a.operationId - b.operationId) : given;
  for (const { operationId, noun: Noun = "", verb: Verb = "", elementOperation, ...payload } of operations) {
    try {
      const write = writeInSet(Verb, Noun);
      checkPayloadIs(Noun, payload);
      const { ids = [], notes = [] } = await write(
        { ...call, header: { ...call.header, Verb, Noun }, request: {}, payload, elementOperation },
        draft,
      );
      outcome.ids.push(...ids);
      outcome.notes.push(...notes.map((note) => ({ ...note, operationId })));
    } catch (error) {
      if (error instanceof CimError) error.operationId = operationId;
      throw error;
    }
  }
  return outcome;
}
