// The rules on a payload's form, held against everything that the peer has sent in the run.
import type { PayloadKind } from "../../../protocol/schema/payload.js";
import { type Case, type Condition, cold, labCase, profileB, where } from "../../case.js";
import { Blocked, Broken, judging, NotApplicable, NotRun, show } from "../../judge.js";
import type { Party } from "../../party.js";
import { breachesIn } from "../../rules/payload-rules.js";
import { describe } from "../../telling.js";

interface Scope<Peer> {
  /** The payloads that the rules are about. The default is all. */
  kinds?: PayloadKind[];
  /** An element without which such a payload shows nothing. */
  holds?: string;
  /** Has the peer send one, where the run has had none and a hook is needed. */
  elicit?(peer: Peer): Promise<unknown>;
  conditions?: Condition[];
}

export function onForm<Peer extends Party>(
  name: string,
  rules: string,
  title: string,
  { kinds, holds, elicit, conditions = [] }: Scope<Peer> = {},
): Case<Peer>[] {
  const run = async (peer: Peer): Promise<void> => {
    const inScope = (): Party["heard"] =>
      peer.heard.filter(
        ({ payload }) => !kinds || (payload && kinds.includes(payload.kind) && (!holds || holds in payload)),
      );
    await peer.sample().catch((error: unknown) => {
      if (!(error instanceof NotRun) || inScope().length === 0) throw error;
    });
    if (inScope().length === 0 && elicit) await peer.ready().then(() => elicit(peer));
    if (inScope().length === 0)
      throw elicit || !kinds
        ? new Blocked("The peer has sent no such payload.")
        : new NotApplicable(`It has sent no ${holds ?? kinds.join(" and no ")}.`);
    peer.journal.note(`${inScope().length} payloads of this run are judged`);
    show(...inScope().slice(-1));
    const own = rules.split(" ");
    for (const heard of inScope()) {
      const invalid = {
        rule: "9.1",
        level: "shall",
        expected: "a payload that is valid by the schema",
        came: describe(heard),
        path: "",
      } as const;
      const breaches = heard.decoded ? breachesIn(heard.decoded, peer.options.role) : [invalid];
      for (const { path, ...finding } of breaches.filter(({ rule }) => own.includes(rule))) {
        judging(heard, () => {
          throw new Broken({ ...finding, came: path ? `${finding.came}, at ${path}` : finding.came }, [heard]);
        });
      }
    }
  };
  return where(conditions, ...cold(labCase(`payloads.${name}`, rules, title, run)));
}

export const commonForms: Case<Party>[] = [
  ...onForm("schema", "9.1 7.2.10.6", "Its payloads are valid by the schema, and in UTF-8"),
  ...onForm("times", "1", "Its times are in UTC, with a Z"),
  ...onForm("schema-location", "45", "Its payloads have no schemaLocation"),
  ...onForm("schema-version", "509", "Its payloads state their schemaVersion", { conditions: [profileB] }),
  ...onForm("direction", "23 401 500 6.1.1 6.3.1 6.4.1", "It sends only the payloads of its own role"),
  ...onForm("metadata", "305 307 308 311 312 331 333", "Its metadata has the prescribed form", {
    kinds: ["oadrRegisterReport"],
    conditions: [profileB],
  }),
  ...onForm("report-data", "313 314 315 316 331 334 342", "Its reports have the prescribed form", {
    kinds: ["oadrUpdateReport"],
    conditions: [profileB],
  }),
];
