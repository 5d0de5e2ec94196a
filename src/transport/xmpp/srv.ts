// Where DNS says that a domain's XMPP servers are: RFC 6120 3.2, RFC 2782 and XEP-0368.
import type { SrvRecord } from "node:dns";
import { Resolver } from "node:dns/promises";
import { messageOf } from "../../protocol/errors.js";

/** A site behind a proxy may have no DNS at all, and must not wait long to find that out. */
const LOOKUP_LIMIT = 5000;
const SERVICES = { starttls: "_xmpp-client._tcp", direct: "_xmpps-client._tcp" };

export interface SrvAnswer {
  /** The name that was asked for. */
  name: string;
  /** Without those whose target is ".". */
  records: SrvRecord[];
  /** It has the target ".", by which a domain says that it does not offer the service. */
  isDeclined: boolean;
  /** Why DNS gave no answer. That there are no records is an answer. */
  failure?: string;
}

/** Rejects only if `signal` ends it. The default for `resolvers` is the system's. */
export async function lookUpSrv(
  domain: string,
  tls: keyof typeof SERVICES,
  resolvers: readonly string[] | undefined,
  signal: AbortSignal,
): Promise<SrvAnswer> {
  signal.throwIfAborted();
  const name = `${SERVICES[tls]}.${domain}`;
  // A new one reads the system's settings again, which DHCP may have changed.
  const resolver = new Resolver({ timeout: 1000 });
  if (resolvers) resolver.setServers(resolvers);
  const cancel = (): void => resolver.cancel();
  const timer = setTimeout(cancel, LOOKUP_LIMIT);
  signal.addEventListener("abort", cancel);
  try {
    const all = await resolver.resolveSrv(name);
    // Node gives the root as an empty name.
    const records = all.filter((record) => record.name !== "" && record.name !== ".");
    return { name, records, isDeclined: records.length < all.length };
  } catch (error) {
    signal.throwIfAborted();
    return { name, records: [], isDeclined: false, failure: failureOf(error) };
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", cancel);
  }
}

function failureOf(error: unknown): string | undefined {
  const { code } = error as NodeJS.ErrnoException;
  if (code === "ENOTFOUND" || code === "ENODATA") return undefined;
  return code === "ECANCELLED" ? "ETIMEOUT" : (code ?? messageOf(error));
}
