// What docs/conformance.md lists. scripts/conformance.mjs describes the shapes.
import { clauseNumbers, clauses } from "./clauses.mjs";
import { fieldFaults } from "./field-faults.mjs";
import { readings } from "./readings.mjs";
import { rules } from "./rules.mjs";

export const catalogue = { rules, clauses, clauseNumbers, readings, fieldFaults };
