import type { Regrouping } from "../vtn/grouping/regrouping.js";
import { say } from "./output.js";

export function sayRegrouped(regroupings: readonly Regrouping[], dryRun = false): void {
  const [is, changed, goes] = dryRun ? ["would be", "would change", "would go"] : ["is", "has changed", "goes"];
  for (const { venID, cancelled, running } of regroupings) {
    for (const eventID of cancelled)
      say(`The event ${eventID} ${is} cancelled for ${venID}, since its group ${changed}.`);
    for (const eventID of running)
      say(`The event ${eventID} is running at ${venID}, and ${goes} on with the group's new members.`);
  }
}
