// The nouns of master data. A VTN keeps their identities and their links, and nothing else of them.
import { sequence } from "../../../xml/schema.js";
import { dateTimeText } from "../../../xml/simple-types.js";
import { Profile } from "./parts.js";

const change = (m: Profile) =>
  sequence(
    m.mRID,
    ...m.each(dateTimeText, "createdDateTime", "effectiveDateTime"),
    ...m.unused("modifiedBy reason remark severity type Names status"),
  );

const FUNCTIONS = "ComFunction ConnectDisconnectFunction";
const CUSTOMERS = "Customer CustomerAccount CustomerAgreement";

function devices<const Noun extends string, const Class extends string>(noun: Noun, name: Class) {
  const m = Profile.of(noun);
  const device = sequence(
    m.mRID,
    ...m.unused(`amrSystem formNumber initialCondition initialLossOfLife installCode isPan isVirtual lotNumber purchasePrice
      serialNumber timeZoneOffset type utcNumber ActivityRecords`),
    m.maybe("ConfigurationEvents", change(m)),
    ...m.unused(`electronicAddress ${FUNCTIONS} SimpleEndDeviceFunction EndDeviceInfo lifecycle MeterMultipliers`),
    m.names,
    ...m.unused("Seals status"),
  );
  return m.root(
    noun,
    sequence(...m.unused(FUNCTIONS), m.many(name, device), ...m.unused("ReadingType SimpleEndDeviceFunction")),
  );
}

export const endDeviceConfig = devices("EndDeviceConfig", "EndDevice");
export const meterConfig = devices("MeterConfig", "Meter");

function getDevices<const Noun extends string>(noun: Noun) {
  const g = Profile.of(noun);
  return g.root(
    noun,
    sequence(
      ...g.unused(CUSTOMERS),
      g.many("EndDevice", sequence(g.mRID, ...g.unused("amrSystem isPan type"), g.names)),
      g.many("EndDeviceGroup", g.identity),
      g.many("Meter", sequence(g.mRID, ...g.unused("amrSystem"), g.names)),
      ...g.unused("ServiceLocation"),
      g.many("UsagePoint", g.identity),
      g.many("UsagePointGroup", g.identity),
    ),
  );
}

export const getEndDeviceConfig = getDevices("GetEndDeviceConfig");
export const getMeterConfig = getDevices("GetMeterConfig");

const u = Profile.of("UsagePointConfig");

const usagePoint = sequence(
  u.mRID,
  ...u.unused(`amiBillingReady checkBilling connectionState estimatedLoad grounded isSdp isVirtual minimalUsageExpected
    nominalServiceVoltage outageRegion phaseCode ratedCurrent ratedPower readCycle readRoute serviceDeliveryRemark
    servicePriority`),
  u.maybe("ConfigurationEvents", change(u)),
  ...u.unused("Equipments MetrologyRequirements"),
  u.names,
  ...u.unused(
    "PricingStructures ServiceCategory ServiceLocation ServiceMultipliers ServiceSupplier UsagePointLocation",
  ),
);

export const usagePointConfig = u.root(
  "UsagePointConfig",
  sequence(...u.unused("ReadingType"), u.many("UsagePoint", usagePoint)),
);

const gu = Profile.of("GetUsagePointConfig");

export const getUsagePointConfig = gu.root(
  "GetUsagePointConfig",
  sequence(
    ...gu.unused(`${CUSTOMERS} PricingStructure ServiceCategory ServiceLocation ServiceSupplier`),
    gu.many("UsagePoint", gu.identity),
    gu.many("UsagePointGroup", gu.identity),
  ),
);

const d = Profile.of("EndDeviceGroups");

export const endDeviceGroups = d.root(
  "EndDeviceGroups",
  sequence(
    ...d.unused("DemandResponseProgram"),
    d.many(
      "EndDeviceGroup",
      sequence(d.mRID, ...d.unused("DemandResponsePrograms"), d.many("EndDevices", d.identity), d.names),
    ),
  ),
);

const gd = Profile.of("GetEndDeviceGroups");

export const getEndDeviceGroups = gd.root(
  "GetEndDeviceGroups",
  sequence(
    ...gd.unused("DemandResponseProgram"),
    gd.many("EndDevice", gd.identity),
    gd.many("EndDeviceGroup", gd.identity),
    gd.many("Meter", gd.identity),
  ),
);

const p = Profile.of("UsagePointGroups");

export const usagePointGroups = p.root(
  "UsagePointGroups",
  sequence(
    ...p.unused("DemandResponseProgram"),
    p.many(
      "UsagePointGroup",
      sequence(p.mRID, ...p.unused("DemandResponsePrograms"), p.names, p.many("UsagePoints", p.identity)),
    ),
  ),
);

const gp = Profile.of("GetUsagePointGroups");

export const getUsagePointGroups = gp.root(
  "GetUsagePointGroups",
  sequence(
    ...gp.unused("DemandResponseProgram"),
    gp.many("UsagePoint", gp.identity),
    gp.many("UsagePointGroup", gp.identity),
  ),
);

const OTHER_PLACES = "PricingStructure ServiceLocation ServiceSupplier TransformerTank";
const l = Profile.of("MasterDataLinkageConfig");

export const masterDataLinkageConfig = l.root(
  "MasterDataLinkageConfig",
  sequence(
    ...l.unused("AuxiliaryAgreement ComModule"),
    l.maybe("ConfigurationEvent", change(l)),
    ...l.unused(CUSTOMERS),
    l.many("EndDevice", l.identity),
    l.many("Meter", l.identity),
    ...l.unused(OTHER_PLACES),
    l.many("UsagePoint", l.identity),
    ...l.unused("UsagePointLocation"),
  ),
);

const n = Profile.of("ObjectNamesConfig");

export const objectNamesConfig = n.root(
  "ObjectNamesConfig",
  sequence(
    ...n.unused("AuxiliaryAgreement ComModule"),
    n.maybe("ConfigurationEvent", change(n)),
    ...n.unused(CUSTOMERS),
    ...n.each(n.identity, "EndDevice", "Meter"),
    n.many("Name", n.nameType),
    ...n.unused(OTHER_PLACES),
    n.maybe("UsagePoint", n.identity),
    ...n.unused("UsagePointLocation"),
  ),
);
