// How the maker repeats a case. The lab's own flags may hold secrets, and stay out of the report.
import { isFailure } from "../earlier-run.js";
import type { LabReport } from "../results.js";
import { labCommand } from "./commands.js";
import { type Content, element, type Markup } from "./html-markup.js";
import { JSON_FILE } from "./labels.js";

export function rerunOf(report: LabReport): Content {
  const { name, version } = report.lab;
  return (
    report.cases.some(isFailure) &&
    element(
      "section",
      { id: "rerun" },
      element("h2", {}, "Rerun ", element("small", {}, "The cases that failed, or that the device kept from running.")),
      element("pre", {}, labCommand(report, "--rerun", JSON_FILE)),
      element(
        "p",
        {},
        `This needs ${name} ${version} or later, and this run's ${JSON_FILE}, which has the transport and the declaration. `,
        "Add your own flags for addresses, certificates and a hook.",
      ),
    )
  );
}

export function caseRerunOf(report: LabReport, name: string): Markup {
  const command = labCommand(report, "--rerun", JSON_FILE, "--case", name);
  return element("p", { class: "rerun" }, element("small", {}, "Rerun it: "), element("code", {}, command));
}
