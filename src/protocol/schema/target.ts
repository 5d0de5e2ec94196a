import { carried, sequence, type ValueOf, wrapping, zeroOrMore } from "../../xml/schema.js";
import { string } from "../../xml/simple-types.js";
import { resourceID, venID } from "./common.js";
import { ei, emix, gml, power } from "./namespaces.js";

const node = wrapping(power.element("node", string));
const asset = wrapping(power.element("mrid", string));
const area = wrapping(gml.element("FeatureCollection", carried()));
const transportInterface = sequence(power.local("pointOfReceipt", string), power.local("pointOfDelivery", string));

export const target = sequence(
  zeroOrMore(power.element("aggregatedPnode", node)),
  zeroOrMore(power.element("endDeviceAsset", asset)),
  zeroOrMore(power.element("meterAsset", asset)),
  zeroOrMore(power.element("pnode", node)),
  zeroOrMore(emix.element("serviceArea", area)),
  zeroOrMore(power.element("serviceDeliveryPoint", node)),
  zeroOrMore(power.element("serviceLocation", area)),
  zeroOrMore(power.element("transportInterface", transportInterface)),
  zeroOrMore(ei.element("groupID", string)),
  zeroOrMore(ei.element("groupName", string)),
  zeroOrMore(resourceID),
  zeroOrMore(venID),
  zeroOrMore(ei.element("partyID", string)),
);

export const eiTarget = ei.element("eiTarget", target);

export type Target = ValueOf<typeof eiTarget>;
