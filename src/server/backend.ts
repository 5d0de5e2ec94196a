// What the API gets of a home's certificates.
import type { Backend } from "../api/backend.js";
import type { Outbox } from "../gateways/outbox/outbox.js";
import { OadrError } from "../protocol/errors.js";
import { type Log, silentLog } from "../protocol/log.js";
import { DAY, MINUTE } from "../protocol/time.js";
import type { Vtn } from "../vtn/vtn.js";
import type { Home } from "./home.js";
import { issueBundle, issueBundles, renewServerCertificates } from "./issuer.js";
import { httpWarningsOn, usesIn, warningsOn } from "./material-view.js";
import { MaterialWatch } from "./material-watch.js";

/** `watch` is a string, and says why, where the certificates could not be read. */
export function backendOf(
  vtn: Vtn,
  outbox: Outbox,
  home: Home,
  watch: MaterialWatch | string,
): Omit<Backend, "problem"> {
  const current = (): Home => (typeof watch === "string" ? home : watch.home);
  const watching = (): MaterialWatch => {
    if (typeof watch === "string") throw new OadrError("invalid", watch);
    return watch;
  };
  const pushes = (): boolean =>
    vtn.vens().some(({ registration }) => registration?.transport === "simpleHttp" && !registration.pulls);
  const ownWarnings = (): string[] =>
    typeof watch === "string"
      ? [watch]
      : [
          watch.problem ?? [],
          watch.faults,
          warningsOn(watch.material, Date.now()),
          httpWarningsOn(watch.material, home.config, pushes),
        ].flat();
  return {
    vtn,
    outbox,
    warnings: () => [...ownWarnings(), ...vtn.certificateWarnings(), ...vtn.priceWarnings(), ...outbox.warnings()],
    issueBundle: (venID, key) => issueBundle(current(), venID, key),
    issueBundles: (requests) => issueBundles(current(), requests),
    bundleDefaults: { hasHttp: home.config.http !== undefined, signatures: home.config.signatures.policy },
    certificates: {
      list: () => usesIn(watching().material),
      reload: () => watching().reload(),
      async renewServer() {
        await renewServerCertificates(current());
        if (typeof watch === "string") watch = await MaterialWatch.read(home, silentLog);
        else await watch.reload();
      },
    },
  };
}

/** Each is logged when it arises, and again each day. */
export function logWarnings({ warnings }: Pick<Backend, "warnings">, log: Log): () => void {
  let loggedAt = new Map<string, number>();
  const look = (): void => {
    const now = performance.now();
    const due = (warning: string): [string, number] => {
      const last = loggedAt.get(warning);
      if (last !== undefined && now - last < DAY) return [warning, last];
      log.warn({}, warning);
      return [warning, now];
    };
    loggedAt = new Map(warnings().map(due));
  };
  look();
  const timer = setInterval(look, MINUTE).unref();
  return () => clearInterval(timer);
}
