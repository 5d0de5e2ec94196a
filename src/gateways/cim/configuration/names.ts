// ObjectNamesConfig, by the rules of L.2.33.
import type { Draft } from "../../../vtn/draft.js";
import { type Call, type Outcome, refuse, refuseUnused, required, type Write } from "../call.js";
import { Directory, isSameName, labelOf } from "../directory.js";
import { linkOf } from "../scope.js";
import { checkDue } from "./effect.js";

async function rename(verb: "create" | "change" | "delete", call: Call, draft: Draft): Promise<Outcome> {
  const { ConfigurationEvent, Name: added, ...objects } = required(call.payload.ObjectNamesConfig, "ObjectNamesConfig");
  checkDue(call, ConfigurationEvent);
  refuseUnused(objects);
  const [identity, another] = Object.values(objects);
  if (!identity || another) refuse("1.7", "Expected one EndDevice, Meter or UsagePoint.");
  if ((verb === "delete") !== (added === undefined))
    refuse(added ? "2.11" : "1.7", "The new names go in Name, which a deletion has none of.");
  const directory = new Directory(draft, objects.UsagePoint ? "UsagePoint" : "EndDevice");
  const key = directory.get(identity);
  const description = directory.descriptionOf(key);
  const removed = verb === "create" ? [] : (identity.Names ?? []);
  const stranger = removed.find((name) => !description.Names?.some((each) => isSameName(each, name)));
  if (stranger) {
    const message = `${labelOf({ Names: [stranger] })} is not a name that was given to it, so it cannot be taken away. Give its mRID.`;
    directory.refuse(identity, message);
  }
  const Names = description.Names?.filter((each) => !removed.some((name) => isSameName(each, name)));
  const venID = objects.UsagePoint && (linkOf(draft, key)?.venID ?? description.venID);
  await directory.describe(draft, key, { ...description, venID, Names });
  await directory.add(draft, key, { Names: added });
  return { ids: [directory.identityOf(key).mRID] };
}

export const objectNames: Record<"create" | "change" | "delete", Write> = {
  create: (call, draft) => rename("create", call, draft),
  change: (call, draft) => rename("change", call, draft),
  delete: (call, draft) => rename("delete", call, draft),
};
