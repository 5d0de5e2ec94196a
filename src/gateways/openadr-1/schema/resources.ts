// The payloads about resources and assets. Only that of an opt-out has EPRI's form.
import { oneOrMore, sequence, type ValueOf } from "../../../xml/schema.js";
import { boolean, dateTimeText, decimal, enumeration, string, unsignedInt } from "../../../xml/simple-types.js";
import { identifier, messageOf, vocabularyOf } from "./message.js";

const DESCRIPTIVE = "name description Location Customer Capacity Constraint RampRate";

const r = vocabularyOf("DRResource");
const resource = sequence(
  r.one("mRID", identifier),
  r.maybe("fingerprint", identifier),
  r.many("programID", identifier),
  r.many("ResourceGroup", sequence(r.one("mRID", identifier))),
  ...r.unused(DESCRIPTIVE),
);

export const RESOURCES = sequence(oneOrMore(r.one("Resource", resource)));
export type Resource = ValueOf<typeof resource>;

const a = vocabularyOf("DRAsset");
const asset = sequence(
  a.one("mRID", identifier),
  a.one("resource", identifier),
  ...a.each(identifier, "deviceClass", "programID"),
  ...a.unused(`${DESCRIPTIVE} serialNumber`),
);

export const ASSETS = sequence(oneOrMore(a.one("Asset", asset)));
export type Asset = ValueOf<typeof asset>;

const s = vocabularyOf("AssetResourceStatus");
const status = sequence(
  s.one("resource", identifier),
  s.maybe("asset", string),
  s.one("dateTime", dateTimeText),
  s.one(
    "state",
    enumeration(
      "token",
      ...(["participating", "partlyParticipating", "notParticipating", "refused", "cancelled"] as const),
      ...(["registered", "unregistered", "removed", "online", "offline", "unknown"] as const),
    ),
  ),
  s.maybe("eventID", identifier),
  s.maybe("modificationNumber", unsignedInt),
  s.maybe("reason", string),
  s.maybe("manualOverride", boolean),
  ...s.each(decimal, "dutyCycle", "offset", "setpoint"),
);

export const STATUS = messageOf("CreatedAssetResourceStatus", sequence(oneOrMore(s.one("Status", status))));
export type Status = ValueOf<typeof status>;

// EPRI's schema declares events and resources, and lets a payload hold none of them. So each String is NAME=VALUE.
const o = vocabularyOf("DREventOptOut");

export const OPT_OUT_PAYLOAD = sequence(
  ...o.unused("AbsoluteDate AbsoluteDateTime"),
  o.many("String", string),
  ...o.unused("UnitMultiplier UnitSymbol"),
);
export const OPT_OUT = messageOf("CreatedDREventOptOut", OPT_OUT_PAYLOAD);
export type OptOut = ValueOf<typeof OPT_OUT_PAYLOAD>;
