// EndDeviceConfig and MeterConfig: the enrolment of VENs.
import { displayFingerprint, parseFingerprint } from "../../../security/fingerprint.js";
import type { Draft } from "../../../vtn/draft.js";
import { type Call, notKept, type Outcome, refusedAs, refuseUnused, required } from "../call.js";
import { Directory } from "../directory.js";
import { pageOf } from "../paging.js";
import type { Identity } from "../schema/parts.js";
import { Scope, selectionOf } from "../scope.js";
import { checkDue, checkWhole } from "./effect.js";

/** The NameType that gives a device's certificate. */
const FINGERPRINT = "fingerprint";

type Step = (devices: Directory, identity: Identity, fingerprint: string | undefined) => Promise<string>;

async function eachDevice(call: Call, draft: Draft, step: Step): Promise<Outcome> {
  const { header, payload } = call;
  const isMeter = header.Noun === "MeterConfig";
  const given = isMeter ? payload.MeterConfig?.Meter : payload.EndDeviceConfig?.EndDevice;
  const devices = new Directory(draft, "EndDevice");
  const ids: string[] = [];
  for (const { mRID, Names = [], ConfigurationEvents } of required(given, isMeter ? "Meter" : "EndDevice")) {
    checkDue(call, ConfigurationEvents);
    const identity = { mRID, Names: Names.filter(({ NameType }) => NameType?.name !== FINGERPRINT) };
    const [certificate, another] = Names.filter((name) => !identity.Names.includes(name));
    if (another) devices.refuse(identity, "A device has one fingerprint.");
    ids.push(await refusedAs("2.4", { type: "EndDevice", identity }, () => step(devices, identity, certificate?.name)));
  }
  return { ids, notes: notKept(payload) };
}

export const createDevices = (call: Call, draft: Draft): Promise<Outcome> =>
  eachDevice(call, draft, async (devices, identity, fingerprint) => {
    const venID = devices.newKey(identity);
    const lack = `A VEN is known by its certificate. Give its SHA-256 as a name whose NameType is "${FINGERPRINT}".`;
    await draft.addVen({ venID, fingerprint: fingerprint ?? devices.refuse(identity, lack, "5.8") });
    await devices.describe(draft, venID, {});
    await devices.add(draft, venID, identity);
    return devices.identityOf(venID).mRID;
  });

/** Another fingerprint is a renewal, with the usual overlap. */
export const changeDevices = (call: Call, draft: Draft): Promise<Outcome> =>
  eachDevice(call, draft, async (devices, identity, fingerprint) => {
    const venID = devices.get(identity);
    const [own = "", given] = [draft.ven(venID)?.fingerprint, fingerprint && parseFingerprint(fingerprint)];
    if (given && !own.endsWith(given) && !given.endsWith(own)) await draft.renewVen(venID, { fingerprint: given });
    await devices.add(draft, venID, identity);
    return devices.identityOf(venID).mRID;
  });

export const deleteDevices = (call: Call, draft: Draft): Promise<Outcome> =>
  eachDevice(call, draft, async (devices, identity) => {
    const venID = devices.get(identity);
    const { mRID } = devices.identityOf(venID);
    checkWhole(call);
    await draft.removeVen(venID);
    return mRID;
  });

export async function getDevices(call: Call): Promise<Outcome> {
  const { request, header, vtn } = call;
  const isMeter = header.Noun === "MeterConfig";
  const filter = (isMeter ? request.GetMeterConfig : request.GetEndDeviceConfig) ?? {
    EndDevice: request.ID?.map((mRID) => ({ mRID })),
  };
  refuseUnused(filter);
  const devices = new Directory(vtn.registry, "EndDevice");
  const { keys, next } = pageOf(call, new Scope(vtn.registry, selectionOf(vtn.registry, filter)).vens);
  const all = keys.map((venID) => {
    const { mRID, Names } = devices.identityOf(venID);
    const name = displayFingerprint(vtn.registry.ven(venID)?.fingerprint ?? "");
    return { mRID, Names: [...Names, { name, NameType: { name: FINGERPRINT } }] };
  });
  return { payload: isMeter ? { MeterConfig: { Meter: all } } : { EndDeviceConfig: { EndDevice: all } }, next };
}
