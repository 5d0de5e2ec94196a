import { readFile } from "node:fs/promises";
import { type Bundle, bundleSettings } from "../device/bundle.js";
import type { KeyType } from "../pki/authority.js";
import { readAuthority, serverRootsFile } from "../pki/development-pki.js";
import { advertisedAddress, baseUrlOf } from "./config.js";
import type { Home } from "./home.js";

/** Makes a key and a certificate from the home's CA. The key is not kept. */
export async function issueBundle({ paths, config }: Home, venID: string, keyType: KeyType): Promise<Bundle> {
  const { issueCertificate } = await import("../pki/authority.js");
  const authority = await readAuthority(paths.pki, keyType);
  const credentials = await issueCertificate(authority, { commonName: venID, keyType, usage: "client" });
  const { domain, pingSeconds } = config.xmpp;
  const url = baseUrlOf(config);
  return {
    ...credentials,
    ca: await readFile(serverRootsFile(paths.pki), "utf8"),
    settings: bundleSettings({
      venID,
      vtnID: config.vtnID,
      xmpp: { domain, ...advertisedAddress(config), pingSeconds },
      http: url === undefined ? undefined : { url },
    }),
  };
}
