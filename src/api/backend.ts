import type { Bundle } from "../device/bundle.js";
import type { KeyType } from "../pki/authority.js";
import type { Vtn } from "../vtn/vtn.js";

/** What the routes act on. */
export interface Backend {
  vtn: Vtn;
  /** Why VENs cannot be served, while they cannot. */
  problem(): string | undefined;
  issueBundle(venID: string, keyType: KeyType): Promise<Bundle>;
}
