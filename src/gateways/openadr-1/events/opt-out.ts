// An opt-out that comes from the back office. A VTN cannot opt for a VEN, so it cancels the event there.
import { listUnder } from "../../../protocol/lists.js";
import { quote } from "../../../xml/error.js";
import { listOf } from "../../../xml/simple-types.js";
import { unusedIn } from "../../vocabulary.js";
import { type Call, eachOf, type Outcome, refuse } from "../call.js";
import type { OptOut } from "../schema/resources.js";
import { cancelEvent } from "./orders.js";

const NAMES = ["eventID", "resource", "asset", "optType", "reason"];

function fieldsOf(payload: OptOut): Map<string, string[]> {
  const [unused] = unusedIn(payload);
  if (unused) refuse("5.10", `An opt-out is for the whole of one event, and has no ${unused}.`);
  const fields = new Map<string, string[]>();
  for (const text of payload.String ?? []) {
    const [name = "", ...rest] = text.split("=");
    const value = rest.join("=").trim();
    if (!NAMES.includes(name.trim()) || value === "")
      refuse("5.10", `Expected NAME=VALUE with the name ${listOf(NAMES)}, but found ${quote(text)}.`);
    listUnder(fields, name.trim(), value);
  }
  return fields;
}

export function optOut(call: Call, payload: OptOut): Promise<Outcome> {
  const fields = fieldsOf(payload);
  const [eventID, resource, optType = "optOut", reason = "Opted out."] = [
    "eventID",
    "resource",
    "optType",
    "reason",
  ].map((name) => {
    const [only, another] = fields.get(name) ?? [];
    return another === undefined ? only : refuse("2.11", `An opt-out has one ${name}.`);
  });
  if (!eventID || !resource) refuse("5.8", "An opt-out needs the Strings eventID=… and resource=….");
  if (optType !== "optOut")
    refuse("5.10", "Only an optOut is taken, and it cannot be withdrawn. Create another event.");
  const Asset = fields.get("asset")?.map((mRID) => ({ mRID, resource }));
  const cancellation = { mRID: eventID, reason, ...(Asset ? { Asset } : { Resource: [{ mRID: resource }] }) };
  return eachOf([cancellation], "6.1", (each) => cancelEvent(call, undefined, each));
}
