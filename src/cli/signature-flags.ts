import { Option } from "commander";
import { SIGNATURE_POLICIES } from "../exchange/signing.js";

export function signaturesOption(otherwise: string): Option {
  return new Option("--signatures <policy>", `XML signatures (default: ${otherwise})`).choices(SIGNATURE_POLICIES);
}
