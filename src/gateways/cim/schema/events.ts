import { sequence, type ValueOf } from "../../../xml/schema.js";
import { dateTimeText, string } from "../../../xml/simple-types.js";
import { Profile } from "./parts.js";

/** MeterReadings has it too. */
export const deviceEventIn = (m: Profile) =>
  sequence(
    m.mRID,
    m.one("createdDateTime", dateTimeText),
    ...m.each(string, "issuerID", "issuerTrackingID", "reason", "severity", "userID"),
    m.maybe("Assets", m.identity),
    m.many("EndDeviceEventDetails", sequence(m.one("name", string), m.maybe("value", string))),
    m.code("EndDeviceEventType"),
    m.names,
    ...m.unused("status"),
    m.maybe("UsagePoint", m.identity),
  );

export type DeviceEvent = ValueOf<ReturnType<typeof deviceEventIn>>;

const m = Profile.of("EndDeviceEvents");

export const endDeviceEvents = m.root(
  "EndDeviceEvents",
  sequence(m.many("EndDeviceEvent", deviceEventIn(m)), ...m.unused("EndDeviceEventType")),
);

const g = Profile.of("GetEndDeviceEvents");

export const getEndDeviceEvents = g.root(
  "GetEndDeviceEvents",
  sequence(
    ...g.unused("Customer CustomerAccount CustomerAgreement"),
    g.many(
      "EndDeviceEvent",
      sequence(g.mRID, ...g.each(string, "issuerID", "issuerTrackingID"), ...g.unused("reason severity Names")),
    ),
    g.many("EndDeviceEventType", g.identity),
    g.many("EndDeviceGroup", g.identity),
    g.many("Meter", g.identity),
    ...g.unused("ServiceCategory ServiceLocation"),
    g.timeSchedules,
    g.many("UsagePoint", g.identity),
    g.many("UsagePointGroup", g.identity),
  ),
);
