import { sequence, type ValueOf } from "../../../xml/schema.js";
import { boolean, dateTimeText, float, string } from "../../../xml/simple-types.js";
import { deviceEventIn } from "./events.js";
import { Profile } from "./parts.js";

const m = Profile.of("MeterReadings");

const measured = [
  m.maybe("reportedDateTime", dateTimeText),
  m.maybe("source", string),
  m.maybe("timeStamp", dateTimeText),
  m.maybe("value", string),
  m.many(
    "ReadingQualities",
    sequence(...m.each(string, "comment", "source"), m.maybe("timeStamp", dateTimeText), m.code("ReadingQualityType")),
  ),
] as const;
const timePeriod = m.maybe("timePeriod", m.interval);

const meterReading = sequence(
  m.maybe("isCoincidentTrigger", boolean),
  m.many("EndDeviceEvents", deviceEventIn(m)),
  m.many(
    "IntervalBlocks",
    sequence(
      m.many("IntervalReadings", sequence(...measured, timePeriod)),
      ...m.unused("PendingCalculation"),
      m.code("ReadingType"),
    ),
  ),
  m.maybe("Meter", sequence(m.mRID, m.names, ...m.unused("status"))),
  m.many("Readings", sequence(m.maybe("reason", string), ...measured, m.code("ReadingType"), timePeriod)),
  m.maybe("UsagePoint", m.identity),
  m.maybe("valuesInterval", m.interval),
);

export type MeterReading = ValueOf<typeof meterReading>;

export const meterReadings = m.root(
  "MeterReadings",
  sequence(
    ...m.unused("EndDeviceEventType"),
    m.many("MeterReading", meterReading),
    ...m.unused("ReadingQualityType ReadingType"),
  ),
);

const g = Profile.of("GetMeterReadings");

export const getMeterReadings = g.root(
  "GetMeterReadings",
  sequence(
    g.many("EndDevice", g.identity),
    g.many("EndDeviceGroup", g.identity),
    ...g.unused("MeterReadings"),
    g.many("Reading", sequence(g.maybe("reason", string), ...g.unused("source"), g.maybe("timePeriod", g.interval))),
    g.many("ReadingQuality", sequence(g.one("ReadingQualityType", g.identity))),
    g.many("ReadingType", g.identity),
    g.timeSchedules,
    ...g.unused("TransformerTank"),
    g.many("UsagePoint", g.identity),
    g.many("UsagePointGroup", g.identity),
  ),
);

const s = Profile.of("MeterReadSchedule");

export const meterReadSchedule = s.root(
  "MeterReadSchedule",
  sequence(
    ...s.unused("CustomerAccount CustomerAgreement"),
    s.many("EndDevice", s.identity),
    s.many("EndDeviceGroup", s.identity),
    s.many("ReadingType", s.identity),
    s.many(
      "TimeSchedule",
      sequence(
        s.maybe("disabled", boolean),
        s.maybe("offset", float),
        ...s.unused("recurrencePattern"),
        s.maybe("recurrencePeriod", float),
        s.maybe("scheduleInterval", s.interval),
        ...s.unused("TimePoints"),
      ),
    ),
    s.many("UsagePoint", s.identity),
    s.many("UsagePointGroup", s.identity),
  ),
);

export type ReadSchedule = ValueOf<typeof meterReadSchedule>;

const q = Profile.of("GetMeterReadSchedule");

export const getMeterReadSchedule = q.root(
  "GetMeterReadSchedule",
  sequence(
    ...q.unused("Customer CustomerAccount CustomerAgreement"),
    q.many("EndDevice", q.identity),
    q.many("EndDeviceGroup", q.identity),
    q.many("Meter", q.identity),
    ...q.unused("ReadingType ServiceCategory TimeSchedule"),
    q.many("UsagePoint", q.identity),
    q.many("UsagePointGroup", q.identity),
  ),
);
