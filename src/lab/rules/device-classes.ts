import type { Target } from "../../protocol/schema/target.js";
import { quote } from "../../xml/error.js";
import { type Breaches, shall } from "./breach.js";

const DEVICE_CLASSES = new Set([
  "Thermostat",
  "Strip_Heater",
  "Baseboard_Heater",
  "Water_Heater",
  "Pool_Pump",
  "Sauna",
  "Hot_tub",
  "Smart_Appliance",
  "Irrigation_Pump",
  "Managed_Commercial_and_Industrial_Loads",
  "Simple_Residential_On_Off_Loads",
  "Exterior_Lighting",
  "Interior_Lighting",
  "Electric_Vehicle",
  "Generation_Systems",
  "Load_Control_Switch",
  "Smart_Inverter",
  "EVSE",
  "RESU",
  "Energy_Management_System",
  "Smart_Energy_Module",
  "Storage",
]);

/** Rules 111, 209 and 307 say the same of a signal's target, an opt's device class and a report's subject. */
export function* deviceClassBreaches(rule: string, target: Target | undefined, path: string): Breaches {
  if (!target) return;
  const { endDeviceAsset = [], ...others } = target;
  const name = path.slice(path.lastIndexOf("/") + 1);
  const [other] = Object.entries(others).find(([, values]) => values !== undefined) ?? [];
  if (other) yield shall(rule, path, `only endDeviceAsset in ${name}`, other);
  else if (endDeviceAsset.length === 0) yield shall(rule, path, `no ${name} without a device class`, "an empty one");
  const unknown = endDeviceAsset.find((mrid) => !DEVICE_CLASSES.has(mrid.trim()) && !mrid.trim().startsWith("x-"));
  if (unknown !== undefined) {
    yield shall(rule, path, 'a device class of the standard, or one that starts with "x-"', quote(unknown));
  }
}
