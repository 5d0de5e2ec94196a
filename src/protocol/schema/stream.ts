import { choice, oneOrMore, optional, sequence, type ValueOf, wrapping } from "../../xml/schema.js";
import { boolean, float, string, wholeNumber } from "../../xml/simple-types.js";
import { dtstart, duration } from "./calendar.js";
import { extensible } from "./common.js";
import { greenButton } from "./item-base.js";
import { ei, oadr, strm, xcal } from "./namespaces.js";

const loadControlValue = sequence(
  optional(oadr.local("oadrMin", float)),
  optional(oadr.local("oadrMax", float)),
  oadr.local("oadrCurrent", float),
  optional(oadr.local("oadrNormal", float)),
);
const oadrLoadControlState = oadr.element(
  "oadrLoadControlState",
  sequence(
    optional(oadr.local("oadrCapacity", loadControlValue)),
    optional(oadr.local("oadrLevelOffset", loadControlValue)),
    optional(oadr.local("oadrPercentOffset", loadControlValue)),
    optional(oadr.local("oadrSetPoint", loadControlValue)),
  ),
);
const resourceStatus = oadr.element(
  "oadrPayloadResourceStatus",
  sequence(
    oadr.local("oadrOnline", boolean),
    oadr.local("oadrManualOverride", boolean),
    optional(oadrLoadControlState),
  ),
);

export const payloadFloat = ei.element("payloadFloat", sequence(ei.local("value", float)));
const payloadBase = choice("payloadBase", payloadFloat, resourceStatus);

const oadrDataQuality = oadr.element(
  "oadrDataQuality",
  extensible(
    "No Quality - No Value",
    "No New Value - Previous Value Used",
    "Quality Bad - Non Specific",
    "Quality Bad - Configuration Error",
    "Quality Bad - Not Connected",
    "Quality Bad - Device Failure",
    "Quality Bad - Sensor Failure",
    "Quality Bad - Last Known Value",
    "Quality Bad - Comm Failure",
    "Quality Bad - Out of Service",
    "Quality Uncertain - Non Specific",
    "Quality Uncertain - Last Usable Value",
    "Quality Uncertain - Sensor Not Accurate",
    "Quality Uncertain - EU Units Exceeded",
    "Quality Uncertain - Sub Normal",
    "Quality Good - Non Specific",
    "Quality Good - Local Override",
    "Quality Limit - Field/Not",
    "Quality Limit - Field/Low",
    "Quality Limit - Field/High",
    "Quality Limit - Field/Constant",
  ),
);

export const rID = ei.element("rID", string);

const streamPayloadBase = choice(
  "streamPayloadBase",
  ei.element("signalPayload", sequence(payloadBase)),
  oadr.element(
    "oadrReportPayload",
    sequence(
      rID,
      optional(ei.element("confidence", wholeNumber(100))),
      optional(ei.element("accuracy", float)),
      payloadBase,
      optional(oadrDataQuality),
    ),
  ),
  oadr.element("oadrGBPayload", greenButton),
);

const uid = xcal.element("uid", wrapping(xcal.element("text", string)));
const interval = ei.element(
  "interval",
  sequence(optional(dtstart), optional(duration), optional(uid), oneOrMore(streamPayloadBase)),
);

export const intervals = strm.element("intervals", wrapping(oneOrMore(interval)));

export type StreamInterval = ValueOf<typeof interval>;
export type DataQuality = ValueOf<typeof oadrDataQuality>;
export type ResourceStatus = ValueOf<typeof resourceStatus>;
