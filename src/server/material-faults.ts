import { readAuthorities } from "../pki/credential-files.js";
import { messageOf } from "../protocol/errors.js";
import { isoTime } from "../protocol/time.js";
import { certificatesInPem, isMeantFor, SERVER, trustFault, UNJUDGED } from "../security/trust.js";
import type { Home } from "./home.js";
import { type Material, materialFiles } from "./material.js";

/** What would make VENs refuse the VTN, although its files can be read. */
export async function faultsIn(home: Home, { servers, signers }: Material): Promise<string[]> {
  const { domain } = home.config.xmpp;
  const faults: string[] = [];
  const roots = await readAuthorities(materialFiles(home).serverRoots).catch((error: unknown) => {
    faults.push(`certificates.serverRoots cannot be read. ${messageOf(error)}`);
  });
  for (const [keyType, { cert }] of Object.entries(servers)) {
    const chain = certificatesInPem(cert);
    const which = `The server's ${keyType.toUpperCase()} certificate`;
    const untrusted = roots && trustFault(chain, certificatesInPem(roots), Date.now());
    if (untrusted && !untrusted.endsWith(UNJUDGED))
      faults.push(`${which} fails against certificates.serverRoots. ${untrusted}`);
    if (!chain[0]?.checkHost(domain)) faults.push(`${which} does not name the XMPP domain ${domain}.`);
    if (chain[0] && !isMeantFor(chain[0], SERVER)) faults.push(`${which} lacks the usage serverAuth.`);
  }
  for (const { facts } of signers) {
    const end = Date.parse(facts.expiresAt);
    if (end < Date.now()) faults.push(`The signer ${JSON.stringify(facts.commonName)} expired at ${isoTime(end)}.`);
  }
  return faults;
}
