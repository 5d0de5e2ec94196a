import { sequence, type ValueOf } from "../../../xml/schema.js";
import { boolean, dateTimeText, decimal, enumeration, float, string } from "../../../xml/simple-types.js";
import { integer } from "../../vocabulary.js";
import { Profile, type Revision } from "./parts.js";

const m = Profile.of("EndDeviceControls");

export const APPLIANCES = [
  "isElectricVehicle",
  "isExteriorLighting",
  "isGenerationSystem",
  "isHvacCompressorOrFurnace",
  "isInteriorLighting",
  "isIrrigationPump",
  "isManagedCommercialIndustrialLoad",
  "isPoolPumpSpaJacuzzi",
  "isSimpleMiscLoad",
  "isSmartAppliance",
  "isStripAndBaseboardHeater",
  "isWaterHeater",
] as const;

const length = [m.maybe("duration", float), m.maybe("durationIndefinite", boolean)] as const;
const action = [m.maybe("command", string), ...length, m.maybe("startDateTime", dateTimeText)] as const;

const demandResponse = [
  m.maybe("avgLoadAdjustment", float),
  m.maybe("cancelControlMode", string),
  m.maybe("cancelDateTime", dateTimeText),
  m.maybe("cancelNow", boolean),
  ...m.each(float, "coolingOffset", "coolingSetpoint"),
  m.maybe("criticalityLevel", string),
  m.maybe("dutyCycle", float),
  m.maybe("enrollmentGroup", string),
  ...m.each(float, "heatingOffset", "heatingSetpoint"),
] as const;

const pricing = [
  m.maybe("providerID", integer),
  m.many(
    "PanPricingDetails",
    sequence(
      ...m.unused("alternateCostDelivered alternateCostUnit currentTimeDate generationPrice generationPriceRatio"),
      m.maybe("price", decimal),
      ...m.unused("priceRatio priceTier priceTierCount priceTierLabel rateLabel registerTier"),
      m.maybe("unitOfMeasure", string),
    ),
  ),
] as const;

/** The standard sorts the inherited attributes among a class's own, and EPRI puts them first. Associations come last. */
function inheriting<const Own extends readonly { key: string }[]>(
  revision: Revision,
  own: Own,
): (Own[number] | (typeof action)[number])[] {
  const isAssociation = ({ key }: { key: string }): boolean => /^[A-Z]/.test(key);
  const attributes = [...action, ...own.filter((part) => !isAssociation(part))];
  if (revision === "2013") attributes.sort((a, b) => (a.key.toLowerCase() < b.key.toLowerCase() ? -1 : 1));
  return [...attributes, ...own.filter(isAssociation)];
}

const timing = sequence(
  ...length,
  m.maybe("randomisation", enumeration("string", "default", "end", "none", "start", "startAndEnd")),
  m.maybe("interval", m.interval),
);

function controlIn(revision: Revision) {
  const appliance = m.maybe("appliance", sequence(...m.each(boolean, ...APPLIANCES)));
  return sequence(
    m.mRID,
    m.maybe("drProgramLevel", integer),
    m.maybe("drProgramMandatory", boolean),
    ...m.each(string, "issuerID", "issuerTrackingID"),
    m.maybe("priceSignal", float),
    m.maybe("reason", string),
    m.maybe("PanDemandResponse", sequence(...inheriting(revision, demandResponse), appliance)),
    ...m.unused("PanDisplay"),
    m.maybe("PanPricing", sequence(...inheriting(revision, pricing))),
    m.code("EndDeviceControlType"),
    m.many("EndDeviceGroups", m.identity),
    m.many("EndDevices", sequence(m.mRID, ...m.unused("installCode isPan electronicAddress"), m.names)),
    ...m.each(timing, "primaryDeviceTiming", "secondaryDeviceTiming"),
    m.many("UsagePointGroups", m.identity),
    m.many("UsagePoints", m.identity),
  );
}

export const endDeviceControls = (revision: Revision) =>
  m.root(
    "EndDeviceControls",
    sequence(m.many("EndDeviceControl", controlIn(revision)), ...m.unused("EndDeviceControlType")),
  );

export type Control = ValueOf<ReturnType<typeof controlIn>>;

const g = Profile.of("GetEndDeviceControls");

export const getEndDeviceControls = g.root(
  "GetEndDeviceControls",
  sequence(
    ...g.unused("Customer CustomerAccount CustomerAgreement"),
    g.many(
      "EndDeviceControl",
      sequence(g.mRID, ...g.each(string, "issuerID", "issuerTrackingID", "reason"), ...g.unused("Names")),
    ),
    g.many("EndDeviceControlType", g.identity),
    g.many("EndDeviceGroup", g.identity),
    g.many("Meter", g.identity),
    ...g.unused("ServiceCategory ServiceLocation"),
    g.timeSchedules,
    g.many("UsagePoint", g.identity),
    g.many("UsagePointGroup", g.identity),
  ),
);
